//! Gives events the names that only a later module showed them to need.

use hashbrown::HashMap;

use crate::error::Result;
use crate::model::{Builder, ByName, Head, Log};

/// The same log with `new_names` in place of the old, in the inputs from `first_input` on.
pub(super) fn rename(log: Log, new_names: &HashMap<&str, String>, first_input: u32) -> Result<Log> {
    log.begin_stage("naming");
    let mut builder = Builder::after(&log);
    let mut new_ids = ByName::new(&log.dictionary, None);
    for id in log.uses.names() {
        let new_name = new_names.get(log.dictionary.text(id));
        new_ids[id] = new_name.map(|name| builder.dictionary.intern(name));
    }
    let mut input = 0;
    for trace in log.variants.iter() {
        let trace = trace?;
        while input < trace.input {
            builder.end_input();
            input += 1;
        }
        let copy = builder.trace(trace.attributes.packed(), trace.occurrences)?;
        let mut events = log.events(&trace);
        while let Some(event) = events.read()? {
            let new_id =
                event.head.name.and_then(|id| new_ids[id]).filter(|_| input >= first_input);
            builder.event(
                copy,
                Head { name: new_id.or(event.head.name), ..event.head },
                event.packed,
            )?;
        }
    }
    let mut renamed = builder.finish()?;
    renamed.succeed(log);
    Ok(renamed)
}
