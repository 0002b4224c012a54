//! Reading a BBBin file's sections.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use bxes_encoder::{keys, rtos};
use hashbrown::HashMap;

use super::assumed::{ArtifactClass, TaskClass};
use super::custom::{Types, long, string, word};
use super::{HEADER_LEN, IMPORTER, LOG_ARTIFACT, OCCURRENCES, STATISTICS_LEN, Section, TRACE};
use crate::bytes::Input;
use crate::model::{Builder, PairId, TraceId};
use crate::{Bound, Error, Result, Shape, Time, Value};

fn pointers(head: &[u8]) -> Option<[u64; 8]> {
    let mut pointers = [0; 8];
    for (pointer, bytes) in pointers.iter_mut().zip(head.get(8..HEADER_LEN as usize)?.as_chunks().0)
    {
        *pointer = u64::from_be_bytes(*bytes);
    }
    pointers[7] = pointers[6].checked_add(STATISTICS_LEN)?;
    // Every section has at least its count.
    let ascend = pointers.windows(2).all(|pair| pair[1] >= pair[0].saturating_add(8));
    (pointers[0] == HEADER_LEN && ascend && pointers[7] < 1 << 48).then_some(pointers)
}

/// The header's two words are not known, so a file is known by its pointers.
pub(crate) fn looks_like(head: &[u8]) -> bool {
    pointers(head).is_some()
}

/// Which trace an event goes to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Owner {
    /// One of ours, by its number.
    Trace(u64),
    /// A log file and a task in it. Task 0 is the log file itself.
    Task(u32, u32),
}

pub(super) struct Reader<'b> {
    pub(super) builder: &'b mut Builder,
    file: &'b File,
    pointers: [u64; 8],
    pub(super) types: Types,
    traces: HashMap<Owner, TraceId>,
    /// The attributes of each log file's traces.
    files: HashMap<u32, Vec<PairId>>,
    /// We wrote it, so what can be derived from its events is not read.
    pub(super) is_ours: bool,
}

impl<'b> Reader<'b> {
    fn input(&self, start: u64, end: u64) -> Result<Input<'b>> {
        let mut file = self.file;
        file.seek(SeekFrom::Start(start))?;
        Ok(Input::new(file.take(end.saturating_sub(start))).starting_at(start))
    }

    fn section(&self, section: Section) -> Result<Input<'b>> {
        self.input(self.pointers[section as usize], self.pointers[section as usize + 1])
    }

    /// Reads a section that is a count and that many records.
    fn each(
        &mut self,
        section: Section,
        mut record: impl FnMut(&mut Self, &mut Input) -> Result<()>,
    ) -> Result<()> {
        let mut input = self.section(section)?;
        let read = long(&mut input)
            .and_then(|count| (0..count as u64).try_for_each(|_| record(self, &mut input)));
        let ended = |()| {
            if input.at_end()? {
                Ok(())
            } else {
                Err(Error::malformed("a section goes on past its count"))
            }
        };
        read.and_then(ended).map_err(|error| input.locate(error))
    }

    fn property(&mut self, key: impl std::fmt::Display, value: Value) {
        self.builder
            .header
            .properties
            .push(self.builder.dictionary.attribute(&format!("bbbin:{key}"), value));
    }

    /// Takes the number under `key` out of `pairs`.
    pub(super) fn take(&self, pairs: &mut Vec<PairId>, key: &str) -> Option<u64> {
        let index = pairs.iter().position(|&pair| self.builder.dictionary.entry(pair).0 == key)?;
        self.builder.dictionary.entry(pairs.remove(index)).1.integer()?.try_into().ok()
    }

    /// A trace whose artifact is missing still gets its events.
    pub(super) fn trace(&mut self, owner: Owner) -> TraceId {
        *self.traces.entry(owner).or_insert_with(|| match owner {
            Owner::Trace(number) => self.builder.unknown_trace(number),
            Owner::Task(file, task) => {
                let mut pairs = self.files.get(&file).cloned().unwrap_or_default();
                pairs.extend(
                    (task != 0)
                        .then(|| self.builder.dictionary.attribute(rtos::TASK, Value::U32(task))),
                );
                self.builder.trace(pairs, 1)
            }
        })
    }

    fn log_file(&mut self, input: &mut Input) -> Result<()> {
        let limits = self.builder.limits;
        let (id, name) = (word(input)?, string(input, &limits)?.to_owned());
        let (size, imported, importer) = (long(input)?, long(input)?, string(input, &limits)?);
        self.is_ours = importer == IMPORTER;
        if !self.is_ours {
            self.files
                .insert(id, vec![self.builder.dictionary.attribute(keys::RUN, Value::Str(&name))]);
            self.property(format_args!("file/{id}/name"), Value::Str(&name));
            self.property(format_args!("file/{id}/size"), Value::I64(size));
            self.property(
                format_args!("file/{id}/imported_at"),
                Value::Time(Time::from_unix_nanos(imported)),
            );
            self.property(format_args!("file/{id}/importer"), Value::Str(importer));
        }
        Ok(())
    }

    fn artifact(&mut self, input: &mut Input) -> Result<()> {
        let (class, id) = (ArtifactClass::from_code(word(input)?)?, word(input)?);
        let (name, file) = (string(input, &self.builder.limits)?.to_owned(), word(input)?);
        let task = if class == ArtifactClass::Task {
            Some((TaskClass::from_code(word(input)?)?, word(input)?))
        } else {
            None
        };
        let (parent, mut fields) =
            (if class == ArtifactClass::State { Some(word(input)?) } else { None }, Vec::new());
        self.types.fields(self.builder, input, file, &mut fields)?;
        if self.is_ours {
            if name == LOG_ARTIFACT && id == 0 {
                self.builder.header.properties.append(&mut fields);
            } else if let Some(number) = self.take(&mut fields, TRACE) {
                let occurrences = self.take(&mut fields, OCCURRENCES).unwrap_or(1).max(1);
                self.traces.insert(Owner::Trace(number), self.builder.trace(fields, occurrences));
            }
        } else if let Some((kind, priority)) = task {
            let kind = format!("{kind:?}").to_lowercase();
            let described = [
                (keys::NAME, Value::Str(&name)),
                (rtos::KIND, Value::Str(&kind)),
                (rtos::PRIORITY, Value::U32(priority)),
            ];
            fields.splice(
                ..0,
                described.map(|(key, value)| self.builder.dictionary.attribute(key, value)),
            );
            let trace = self.trace(Owner::Task(file, id));
            self.builder.trace_pairs(trace).append(&mut fields);
        } else {
            let path = format!("artifact/{file}/{id}");
            self.property(format_args!("{path}/name"), Value::Str(&name));
            self.property(format_args!("{path}/class"), Value::Str(&format!("{class:?}")));
            parent.inspect(|&parent| {
                self.property(format_args!("{path}/parent"), Value::U32(parent))
            });
            for (key, value) in fields
                .into_iter()
                .map(|pair| self.builder.dictionary.pair(pair))
                .collect::<Vec<_>>()
            {
                let key = self
                    .builder
                    .dictionary
                    .intern_text(&format!("bbbin:{path}/{}", self.builder.dictionary.text(key)));
                self.builder
                    .header
                    .properties
                    .push(self.builder.dictionary.intern_pair(key, value));
            }
        }
        Ok(())
    }

    fn execution(&mut self, input: &mut Input) -> Result<()> {
        let (owner, execution) = (Owner::Task(word(input)?, word(input)?), long(input)?);
        if !self.is_ours {
            let (pair, trace) = (
                self.builder.dictionary.attribute("bbbin:task_exec", Value::I64(execution)),
                self.trace(owner),
            );
            self.builder.trace_pairs(trace).push(pair);
        }
        Ok(())
    }

    fn statistics(&mut self) -> Result<()> {
        let mut input = self.section(Section::Statistics)?;
        for key in ["first_task_duration", "last_task_duration", "task_switches"] {
            let number = long(&mut input).map_err(|error| input.locate(error))?;
            if !self.is_ours {
                self.property(key, Value::I64(number));
            }
        }
        Ok(())
    }

    /// The count and the bytes of each block that the range of time needs.
    fn blocks(&self, shape: &Shape, alone: bool) -> Result<Vec<(u64, u64, u64)>> {
        let mut input = self.section(Section::Index)?;
        let [count, _, _, first, _] = [(); 5].map(|()| long(&mut input));
        let (count, first, mut blocks) = (count?, first?, Vec::new());
        // A time from the start counts from the earliest event of all inputs.
        let since = shape.since.filter(|since| alone || matches!(since, Bound::At(_)));
        let [since, until] = [since, shape.until]
            .map(|bound| bound.map(|bound| bound.time(Time::from_unix_nanos(first)).0));
        for _ in 0..count {
            let [events, size, from, to, _, start] = [(); 6].map(|()| long(&mut input));
            let (events, size, from, to, start) =
                (events? as u64, size? as u64, from?, to?, start? as u64);
            let after =
                blocks.last().map_or(self.pointers[Section::Events as usize], |&(_, _, end)| end);
            if start < after || start.saturating_add(size) > self.pointers[Section::Index as usize]
            {
                return Err(
                    input.locate(Error::malformed("a block of the index lies outside the events"))
                );
            }
            // The earliest event is kept, for the filter to count from.
            if from == first
                || since.is_none_or(|it| it <= to.into())
                    && until.is_none_or(|it| i128::from(from) < it)
            {
                blocks.push((events, start, start + size));
            }
        }
        Ok(blocks)
    }

    fn events(&mut self, shape: &Shape, alone: bool, whole: bool) -> Result<()> {
        if !whole || !shape.can_skip_by_time() {
            return self.each(Section::Events, Self::event);
        }
        for (count, start, end) in self.blocks(shape, alone)? {
            let mut input = self.input(start, end)?;
            (0..count)
                .try_for_each(|_| self.event(&mut input))
                .map_err(|error| input.locate(error))?;
        }
        Ok(())
    }
}

/// `alone` says that this is the only input.
pub(crate) fn read(
    builder: &mut Builder,
    mut file: &File,
    path: &Path,
    shape: &Shape,
    alone: bool,
) -> Result<()> {
    let mut head = [0; HEADER_LEN as usize];
    file.rewind().and_then(|()| file.read_exact(&mut head))?;
    let pointers =
        pointers(&head).ok_or_else(|| Error::malformed("the section pointers are inconsistent"))?;
    let (len, (types, traces, files)) = (file.metadata()?.len(), Default::default());
    if len > pointers[7] {
        return Err(Error::malformed(format_args!(
            "byte {}: bytes follow the statistics",
            pointers[7]
        )));
    }
    let (whole, mut reader) = (
        len == pointers[7],
        Reader { builder, file, pointers, types, traces, files, is_ours: false },
    );
    reader.each(Section::LogFiles, Reader::log_file)?;
    reader.each(Section::Types, |reader, input| reader.types.read_one(reader.builder, input))?;
    // Traces lie behind their events, so in a cut file any of these can fall short.
    let results = [
        reader.each(Section::Artifacts, Reader::artifact),
        reader.events(shape, alone, whole),
        reader.each(Section::Executions, Reader::execution),
        reader.statistics(),
    ];
    results
        .into_iter()
        .filter_map(Result::err)
        .find(|error| whole || error.kind() != crate::ErrorKind::CutShort)
        .map_or(Ok(()), Err)?;
    if !whole {
        builder.report.warn(format_args!(
            "{}: byte {len}: it is cut short; the events before that are kept",
            path.display()
        ));
    }
    Ok(())
}
