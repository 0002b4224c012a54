//! Reading a BBBin file's sections.

use std::fmt::Display;
use std::ops::Range;

use bxes_encoder::{keys, rtos};
use hashbrown::HashMap;

use super::assumed::{ArtifactClass, TaskClass};
use super::custom::Types;
use super::layout::*;
use super::read_events::{Record, read_event};
use crate::analysis::Window;
use crate::bytes::{Input, Region};
use crate::error::{Error, ErrorKind, Result};
use crate::formats::reader::{Certainty, Intake, Reader};
use crate::input::{HEAD, Stream};
use crate::model::{AttributeList, Builder, Packed, Time, TraceId, Value};
use crate::store::Paged;

/// Where each section starts, and where the last ends.
#[derive(Clone, Copy)]
struct Pointers([u64; 8]);

impl Pointers {
    fn of(head: &[u8]) -> Option<Self> {
        let mut pointers = [0; 8];
        for (pointer, bytes) in
            pointers.iter_mut().zip(head.get(8..HEADER_LEN as usize)?.as_chunks().0)
        {
            *pointer = u64::from_be_bytes(*bytes);
        }
        pointers[7] = pointers[6].checked_add(STATISTICS_LEN)?;
        // Every section has at least its count.
        let do_ascend = pointers.windows(2).all(|pair| pair[1] >= pair[0].saturating_add(8));
        (pointers[0] == HEADER_LEN && do_ascend && pointers[7] < 1 << 48).then_some(Self(pointers))
    }

    fn range(self, section: Section) -> Range<u64> {
        self.0[section as usize]..self.0[section as usize + 1]
    }
}

/// The trace of another writer's task, which several sections add to.
struct TaskTrace {
    id: TraceId,
    attributes: AttributeList,
}

struct Reading<'b> {
    builder: &'b mut Builder,
    file: Region,
    pointers: Pointers,
    types: Types,
    /// By their number in a file that we wrote.
    own_traces: Paged,
    tasks: HashMap<TaskOfFile, TaskTrace>,
    /// The attributes of each log file's traces.
    files: HashMap<u32, AttributeList>,
    /// We wrote it, so what can be derived from its events is not read.
    is_ours: bool,
}

impl Reading<'_> {
    fn input(&self, range: Range<u64>) -> Input<'static> {
        Input::new(self.file.part(range.clone())).starting_at(range.start)
    }

    /// Reads a section that is a count and that many records.
    fn each(
        &mut self,
        section: Section,
        record: fn(&mut Self, &mut Input) -> Result<()>,
    ) -> Result<()> {
        let mut input = self.input(self.pointers.range(section));
        let mut read = || {
            for _ in 0..long(&mut input)? as u64 {
                record(self, &mut input)?;
            }
            if input.at_end()? {
                Ok(())
            } else {
                Err(Error::malformed("a section goes on past its count"))
            }
        };
        read().map_err(|error| input.locate(error))
    }

    fn property(&mut self, key: impl Display, value: Value) {
        self.builder.header.properties.add(
            &mut self.builder.dictionary,
            &format!("bbbin:{key}"),
            value,
        );
    }

    /// Takes the number under `key` out of `list`.
    fn take_number(&self, list: &mut AttributeList, key: &str) -> Option<u64> {
        let dictionary = &self.builder.dictionary;
        let number = list
            .take(|it| (dictionary.text(it.key) == key).then(|| it.value(dictionary).integer()));
        number??.try_into().ok()
    }

    /// A trace whose artifact is missing still gets its events.
    fn own_trace(&mut self, number: u64) -> Result<TraceId> {
        if let Some(trace) = self.own_traces.get(number) {
            return Ok(TraceId(trace));
        }
        let trace = self.builder.unknown_trace(number)?;
        self.own_traces.set(number, trace.0);
        Ok(trace)
    }

    /// The trace of a task, which gets `more` attributes.
    fn task_trace(&mut self, owner: TaskOfFile, more: Packed) -> Result<TraceId> {
        if let Some(trace) = self.tasks.get_mut(&owner) {
            if !more.is_empty() {
                trace.attributes.extend(more);
                self.builder.limits.attributes(trace.attributes.len() as u64)?;
            }
            return Ok(trace.id);
        }
        let mut attributes = self.files.get(&owner.file).cloned().unwrap_or_default();
        if owner.task != 0 {
            attributes.add(&mut self.builder.dictionary, rtos::TASK, Value::U32(owner.task));
        }
        attributes.extend(more);
        let id = self.builder.trace(Packed::default(), 1)?;
        self.tasks.insert(owner, TaskTrace { id, attributes });
        Ok(id)
    }

    fn log_file(&mut self, input: &mut Input) -> Result<()> {
        let limits = self.builder.limits;
        let id = word(input)?;
        let name = string(input, &limits)?.to_owned();
        let size = long(input)?;
        let imported_at = Time::from_unix_nanos(long(input)?);
        let importer = string(input, &limits)?;
        self.is_ours = importer == IMPORTER;
        if !self.is_ours {
            self.files.insert(
                id,
                AttributeList::of(&mut self.builder.dictionary, &[(keys::RUN, Value::Str(&name))]),
            );
            self.property(format_args!("file/{id}/name"), Value::Str(&name));
            self.property(format_args!("file/{id}/size"), Value::I64(size));
            self.property(format_args!("file/{id}/imported_at"), Value::Time(imported_at));
            self.property(format_args!("file/{id}/importer"), Value::Str(importer));
        }
        Ok(())
    }

    fn own_artifact(&mut self, is_of_log: bool, mut fields: AttributeList) -> Result<()> {
        if is_of_log {
            self.builder.header.properties.extend(fields.packed());
        } else if let Some(number) = self.take_number(&mut fields, TRACE) {
            let occurrences = self.take_number(&mut fields, OCCURRENCES).unwrap_or(1).max(1);
            self.own_traces.set(number, self.builder.trace(fields.packed(), occurrences)?.0);
        }
        Ok(())
    }

    fn artifact(&mut self, input: &mut Input) -> Result<()> {
        let class = ArtifactClass::from_code(word(input)?)?;
        let id = word(input)?;
        let name = string(input, &self.builder.limits)?.to_owned();
        let file = word(input)?;
        let mut fields = AttributeList::default();
        if class == ArtifactClass::Task {
            let kind = format!("{:?}", TaskClass::from_code(word(input)?)?).to_lowercase();
            let priority = Value::U32(word(input)?);
            if !self.is_ours {
                let entries = [
                    (keys::NAME, Value::Str(&name)),
                    (rtos::KIND, Value::Str(&kind)),
                    (rtos::PRIORITY, priority),
                ];
                fields = AttributeList::of(&mut self.builder.dictionary, &entries);
            }
        }
        let parent = if class == ArtifactClass::State { Some(word(input)?) } else { None };
        self.types.fields(self.builder, input, file, &mut fields)?;
        if self.is_ours {
            return self.own_artifact(name == LOG_ARTIFACT && id == 0, fields);
        }
        if class == ArtifactClass::Task {
            return self.task_trace(TaskOfFile { file, task: id }, fields.packed()).map(drop);
        }
        let path = format!("artifact/{file}/{id}");
        self.property(format_args!("{path}/name"), Value::Str(&name));
        self.property(format_args!("{path}/class"), Value::Str(&format!("{class:?}")));
        if let Some(parent) = parent {
            self.property(format_args!("{path}/parent"), Value::U32(parent));
        }
        let Builder { dictionary, header, .. } = self.builder;
        for field in fields.iter() {
            let key = format!("bbbin:{path}/{}", dictionary.text(field.key));
            header.properties.push_renamed(dictionary.intern(&key), field);
        }
        Ok(())
    }

    fn event(&mut self, input: &mut Input) -> Result<()> {
        let Record { head, owner, mut attributes } =
            read_event(input, self.builder, &self.types, self.is_ours)?;
        let number = if self.is_ours { self.take_number(&mut attributes, TRACE) } else { None };
        let trace = match number {
            Some(number) => self.own_trace(number)?,
            None => self.task_trace(owner, Packed::default())?,
        };
        self.builder.event(trace, head, attributes.packed())
    }

    fn execution(&mut self, input: &mut Input) -> Result<()> {
        let owner = TaskOfFile { file: word(input)?, task: word(input)? };
        let nanos = Value::I64(long(input)?);
        if !self.is_ours {
            let attribute =
                AttributeList::of(&mut self.builder.dictionary, &[("bbbin:task_exec", nanos)]);
            self.task_trace(owner, attribute.packed())?;
        }
        Ok(())
    }

    fn statistics(&mut self) -> Result<()> {
        let mut input = self.input(self.pointers.range(Section::Statistics));
        for key in ["first_task_duration", "last_task_duration", "task_switches"] {
            let number = long(&mut input).map_err(|error| input.locate(error))?;
            if !self.is_ours {
                self.property(key, Value::I64(number));
            }
        }
        Ok(())
    }

    /// Reads only the blocks of events that `window` needs.
    fn events_in(&mut self, window: Window) -> Result<()> {
        let mut index = self.input(self.pointers.range(Section::Index));
        let [count, _events, _len, first_time, _last_time] = [(); 5].map(|()| long(&mut index));
        let first_time = first_time?;
        let span = window.span(Time::from_unix_nanos(first_time));
        let mut unread = self.pointers.range(Section::Events);
        for _ in 0..count? {
            let block = Block::read(&mut index)?;
            let range = block.offset as u64..(block.offset as u64).saturating_add(block.len as u64);
            if range.start < unread.start || range.end > unread.end {
                return Err(
                    index.locate(Error::malformed("a block of the index lies outside the events"))
                );
            }
            unread.start = range.end;
            let [from, to] = [block.first_time, block.last_time].map(Time::from_unix_nanos);
            // The earliest event is kept, for the filter to count from.
            if block.first_time == first_time || span.overlaps(from, to) {
                let mut input = self.input(range);
                for _ in 0..block.count as u64 {
                    self.event(&mut input).map_err(|error| input.locate(error))?;
                }
            }
        }
        Ok(())
    }

    fn run(&mut self, is_whole: bool, window: Window) -> Result<()> {
        self.each(Section::LogFiles, Self::log_file)?;
        self.each(Section::Types, |reading, input| reading.types.read_one(reading.builder, input))?;
        // Traces lie behind their events, so in a cut file any of these can fall short.
        let unless_cut = |result: Result<()>| match result {
            Err(error) if !is_whole && error.kind() == ErrorKind::CutShort => Ok(()),
            result => result,
        };
        unless_cut(self.each(Section::Artifacts, Self::artifact))?;
        if is_whole && window != Window::default() {
            self.events_in(window)?;
        } else {
            unless_cut(self.each(Section::Events, Self::event))?;
        }
        unless_cut(self.each(Section::Executions, Self::execution))?;
        unless_cut(self.statistics())?;
        self.tasks
            .values()
            .try_for_each(|trace| self.builder.set_attributes(trace.id, trace.attributes.packed()))
    }
}

#[derive(Default)]
pub(crate) struct Logs;

impl Reader for Logs {
    /// The header's two words are not known, so a file is known by its pointers.
    fn recognise(&self, head: &[u8]) -> Certainty {
        Certainty::Signature.given(Pointers::of(head).is_some())
    }

    fn read(&mut self, mut stream: Stream, intake: &mut Intake) -> Result<bool> {
        let Some(pointers) = Pointers::of(stream.input.peek(HEAD)) else { return Ok(false) };
        let file = stream.into_region()?;
        let len = file.len();
        let end = pointers.range(Section::Statistics).end;
        if len > end {
            return Err(Error::malformed(format_args!("byte {end}: bytes follow the statistics")));
        }
        let mut reading = Reading {
            builder: &mut intake.builder,
            file,
            pointers,
            types: Types::default(),
            own_traces: Paged::default(),
            tasks: HashMap::new(),
            files: HashMap::new(),
            is_ours: false,
        };
        reading.run(len == end, intake.window)?;
        if len < end {
            let path = intake.path.display();
            intake.builder.report.warn(format_args!(
                "{path}: byte {len}: it is cut short; the events before that are kept"
            ));
        }
        Ok(true)
    }
}
