//! The artifacts of a BBBin output: the log, its traces, and its state machines with their states.

use std::collections::{BTreeMap, BTreeSet};

use bxes_encoder::{keys, rtos};

use super::assumed::{ArtifactClass, NO_TYPE, TaskClass};
use super::custom::TypeWriter;
use super::layout::{LOG_ARTIFACT, OCCURRENCES, TRACE, put_counted, put_longs, put_words};
use crate::bytes::Output;
use crate::error::Result;
use crate::model::{Log, Value, Variant};
use crate::store::TempFile;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Machine {
    pub(super) file: u32,
    pub(super) name: String,
}

pub(super) type States = BTreeMap<Machine, BTreeSet<String>>;

/// Tasks keep their own ids, and other artifacts count on from here.
const FIRST_ID: u32 = 1 << 31;
/// What follows an artifact without custom fields.
const NO_FIELDS: [u32; 2] = [NO_TYPE, 0];

#[derive(Default)]
pub(super) struct Artifacts {
    count: u32,
    record: Vec<u8>,
    records: TempFile,
}

impl Artifacts {
    /// Starts a record, and returns its id.
    fn begin(&mut self, class: ArtifactClass, id: Option<u32>, name: &str, file: u32) -> u32 {
        self.count += 1;
        let id = id.unwrap_or(FIRST_ID.wrapping_add(self.count));
        self.record.clear();
        put_words(&mut self.record, &[class as u32, id]);
        put_counted(&mut self.record, name);
        put_words(&mut self.record, &[file]);
        id
    }

    fn end(&mut self, words: &[u32]) -> Result<()> {
        put_words(&mut self.record, words);
        self.records.append(&self.record)
    }

    fn trace(
        &mut self,
        log: &Log,
        trace: &Variant,
        file: u32,
        types: &mut TypeWriter,
    ) -> Result<()> {
        let attributes = log.attributes(trace);
        let name =
            attributes.text(keys::NAME).unwrap_or_else(|| format!("trace {}", trace.index + 1));
        if let Some(task) = attributes.number(rtos::TASK) {
            let class = match attributes.get(rtos::KIND) {
                Some(Value::Str("process")) => TaskClass::Process,
                Some(Value::Str("thread")) => TaskClass::Thread,
                _ => TaskClass::Task,
            };
            self.begin(ArtifactClass::Task, Some(task), &name, file);
            put_words(
                &mut self.record,
                &[class as u32, attributes.number(rtos::PRIORITY).unwrap_or(0)],
            );
        } else {
            self.begin(ArtifactClass::Generic, None, &name, file);
        }
        let own =
            [(TRACE, Value::U32(trace.index as u32)), (OCCURRENCES, Value::U64(trace.occurrences))];
        types.put(&mut self.record, TRACE, file, own.into_iter().chain(attributes));
        self.end(&[])
    }

    /// Without their count.
    pub(super) fn len(&self) -> u64 {
        self.records.len()
    }

    pub(super) fn write(&self, out: &mut Output) -> Result<()> {
        put_longs(out, &[self.count.into()]);
        self.records.copy_to(out.stream())
    }
}

pub(super) fn artifacts(
    log: &Log,
    file_of: &[u32],
    states: &States,
    types: &mut TypeWriter,
) -> Result<Artifacts> {
    let mut artifacts = Artifacts::default();
    artifacts.begin(ArtifactClass::Generic, Some(0), LOG_ARTIFACT, 1);
    types.put(&mut artifacts.record, LOG_ARTIFACT, 1, log.metadata());
    artifacts.end(&[])?;
    for (trace, &file) in log.variants.iter().zip(file_of) {
        artifacts.trace(log, &trace?, file, types)?;
    }
    for (machine, states) in states {
        let parent =
            artifacts.begin(ArtifactClass::StateMachine, None, &machine.name, machine.file);
        artifacts.end(&NO_FIELDS)?;
        for state in states {
            artifacts.begin(ArtifactClass::State, None, state, machine.file);
            put_words(&mut artifacts.record, &[parent]);
            artifacts.end(&NO_FIELDS)?;
        }
    }
    Ok(artifacts)
}
