//! The artifacts of a BBBin output: the log, its traces, and its state machines with their states.

use std::collections::{BTreeMap, BTreeSet};

use bxes_encoder::{keys, rtos};

use super::assumed::{ArtifactClass, NO_TYPE, TaskClass};
use super::custom::{TypeWriter, put_counted, put_words};
use super::{LOG_ARTIFACT, OCCURRENCES, TRACE};
use crate::{Log, Value};

/// The states of each machine, by its log file and name.
pub(super) type States = BTreeMap<(u32, String), BTreeSet<String>>;

/// Tasks keep their own ids, and other artifacts count on from here.
const FIRST_ID: u32 = 1 << 31;

pub(super) fn artifacts(
    log: &Log,
    file_of: &[u32],
    states: &States,
    types: &mut TypeWriter,
) -> Vec<u8> {
    let (mut out, mut count) = (vec![0; 8], 0u32);
    let mut begin =
        |out: &mut Vec<u8>, class: ArtifactClass, id: Option<u32>, name: &str, words: &[u32]| {
            count += 1;
            let id = id.unwrap_or(FIRST_ID + count);
            put_words(out, &[class as u32, id]);
            put_counted(out, name);
            put_words(out, words);
            id
        };
    begin(&mut out, ArtifactClass::Generic, Some(0), LOG_ARTIFACT, &[1]);
    types.put(&mut out, LOG_ARTIFACT, 1, log.metadata());
    for ((number, trace), &file) in (0..).zip(log.traces()).zip(file_of) {
        let attributes = trace.attributes();
        let name = attributes
            .get(keys::NAME)
            .map_or_else(|| format!("trace {}", number + 1), |name| name.to_string());
        let word = |key| attributes.get(key)?.integer()?.try_into().ok();
        let class = match attributes.get(rtos::KIND) {
            Some(Value::Str("process")) => TaskClass::Process,
            Some(Value::Str("thread")) => TaskClass::Thread,
            _ => TaskClass::Task,
        };
        match word(rtos::TASK) {
            Some(task) => begin(
                &mut out,
                ArtifactClass::Task,
                Some(task),
                &name,
                &[file, class as u32, word(rtos::PRIORITY).unwrap_or(0)],
            ),
            None => begin(&mut out, ArtifactClass::Generic, None, &name, &[file]),
        };
        let own = [(TRACE, Value::U32(number)), (OCCURRENCES, Value::U64(trace.occurrences()))];
        types.put(&mut out, TRACE, file, own.into_iter().chain(attributes));
    }
    for ((file, machine), states) in states {
        let parent =
            begin(&mut out, ArtifactClass::StateMachine, None, machine, &[*file, NO_TYPE, 0]);
        states.iter().for_each(|state| {
            _ = begin(&mut out, ArtifactClass::State, None, state, &[*file, parent, NO_TYPE, 0])
        });
    }
    out[..8].copy_from_slice(&u64::from(count).to_be_bytes());
    out
}
