//! Case ids for tools that tell traces apart by name alone.

use bxes_encoder::keys;
use hashbrown::{HashMap, HashSet};

use super::{Log, Trace};
use crate::Report;

/// Gives each trace a name that no other has.
pub(crate) struct CaseNames {
    /// Names that traces have of their own, which no made-up name may take.
    own: HashSet<String>,
    /// The last number behind each name that was given out.
    given: HashMap<String, u64>,
    changed: u64,
}

fn own_name(trace: Trace) -> Option<String> {
    trace.attributes().get(keys::NAME).map(|name| name.to_string())
}

impl CaseNames {
    pub(crate) fn new(log: &Log) -> Self {
        Self { own: log.traces().filter_map(own_name).collect(), given: HashMap::new(), changed: 0 }
    }

    /// The name of the next occurrence of `trace`: its own, else its thread's, else `case`,
    /// with `#2`, `#3` and so on where that is taken.
    pub(crate) fn next(&mut self, trace: Trace) -> String {
        let own = own_name(trace);
        let thread = || trace.attributes().get(keys::THREAD).map(|thread| thread.to_string());
        let base = own.clone().or_else(thread).unwrap_or_else(|| "case".into());
        let number = self.given.entry_ref(base.as_str()).or_default();
        if *number == 0 && (own.is_some() || !self.own.contains(&base)) {
            *number = 1;
            self.own.insert(base.clone());
            return base;
        }
        self.changed += u64::from(own.is_some());
        loop {
            *number = (*number).max(1) + 1;
            let name = format!("{base}#{number}");
            if !self.own.contains(&name) {
                return name;
            }
        }
    }

    pub(crate) fn report(&self, report: &mut Report) {
        report.note_count(self.changed, "traces that share a name, and got a number behind it");
    }
}
