//! From the numbers by which a boot knows its traces to those of the log.

use bxes_encoder::wire::kernel;
use bxes_encoder::{keys, rtos};
use hashbrown::HashMap;

use super::definitions::Definitions;
use super::playhead::trace_of;
use super::properties::{TraceDescription, paged};
use super::tasks::{Coverage, Description};
use crate::error::Result;
use crate::formats::reader::Intake;
use crate::model::{AttributeList, TraceId, Value};
use crate::store::Paged;
use crate::symbols::Program;

const TASK_KINDS: [&str; 4] = ["task", "process", "thread", "interrupt"];

/// One of the tasks that had an id in turn.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Task {
    id: u16,
    turn: usize,
}

/// The trace that a number stands for, up to the position `until`.
#[derive(Clone, Copy)]
pub(super) struct Current {
    pub(super) number: u64,
    pub(super) trace: TraceId,
    pub(super) until: u64,
}

pub(super) struct Traces {
    /// The attributes that they all get.
    origin: AttributeList,
    numbered: Paged,
    of_tasks: HashMap<Task, TraceId>,
    /// How many have events and no description.
    pub(super) unknown: u64,
}

fn task_attributes(
    id: u16,
    task: &Description,
    program: &Program,
    intake: &mut Intake,
) -> AttributeList {
    let Intake { builder, symbols, .. } = intake;
    let address =
        task.name.strip_prefix(kernel::TASK_AT).and_then(|it| u64::from_str_radix(it, 16).ok());
    let from_elf = address.and_then(|address| symbols.task(program, address, &mut builder.report));
    let mut entries = vec![
        (keys::NAME, Value::Str(from_elf.as_ref().unwrap_or(&task.name))),
        (rtos::TASK, Value::U32(id.into())),
        (rtos::KIND, Value::Str(TASK_KINDS.get(usize::from(task.kind)).unwrap_or(&"unknown"))),
    ];
    entries.extend(task.priorities.iter().map(|&priority| (rtos::PRIORITY, Value::U32(priority))));
    AttributeList::of(&mut builder.dictionary, &entries)
}

impl Traces {
    pub(super) fn new(origin: AttributeList) -> Self {
        Self { origin, numbered: Paged::default(), of_tasks: HashMap::new(), unknown: 0 }
    }

    pub(super) fn make(
        &mut self,
        number: u64,
        description: TraceDescription,
        intake: &mut Intake,
    ) -> Result<TraceId> {
        let TraceDescription { occurrences, mut attributes } = description;
        if number != 0 && occurrences.is_none() && attributes.is_empty() {
            self.unknown += 1;
            let name = format!("<unknown trace {number}>");
            attributes.add(&mut intake.builder.dictionary, keys::NAME, Value::Str(&name));
        }
        attributes.extend(self.origin.packed());
        let trace = intake.builder.trace(attributes.packed(), occurrences.unwrap_or(1).into())?;
        self.numbered.set(paged(number), trace.0);
        Ok(trace)
    }

    fn make_tasks(&mut self, id: u16, known: &Definitions, intake: &mut Intake) -> Result<()> {
        for (turn, task) in known.tasks.of(id).iter().enumerate() {
            let mut attributes = task_attributes(id, task, &known.program, intake);
            attributes.extend(self.origin.packed());
            self.of_tasks.insert(Task { id, turn }, intake.builder.trace(attributes.packed(), 1)?);
        }
        Ok(())
    }

    /// Makes those that were described, in the order of their numbers. So those without events are in
    /// the log too.
    pub(super) fn make_described(
        &mut self,
        known: &Definitions,
        intake: &mut Intake,
    ) -> Result<()> {
        let mut tasks = known.tasks.ids().filter(|&id| id != 0).peekable();
        for number in known.properties.traces().into_iter().filter(|&number| number != 0) {
            while let Some(id) = tasks.next_if(|&id| trace_of(id) < number) {
                self.make_tasks(id, known, intake)?;
            }
            let description = known.properties.of(number, &intake.builder.dictionary)?;
            if description.occurrences.is_some() {
                self.make(number, description, intake)?;
            }
        }
        tasks.try_for_each(|id| self.make_tasks(id, known, intake))
    }

    /// The trace that `number` stands for at `position`.
    pub(super) fn at(
        &mut self,
        number: u64,
        position: u64,
        coverage: Coverage,
        known: &Definitions,
        intake: &mut Intake,
    ) -> Result<Current> {
        let id = u16::try_from(number / 2).ok().filter(|&id| number.is_multiple_of(2) && id != 0);
        let task =
            id.and_then(|id| Some(Task { id, turn: known.tasks.at(id, position, coverage)? }));
        let of_task = task.and_then(|task| self.of_tasks.get(&task).copied());
        let trace = match of_task.or_else(|| self.numbered.get(paged(number)).map(TraceId)) {
            Some(trace) => trace,
            None => {
                self.make(number, known.properties.of(number, &intake.builder.dictionary)?, intake)?
            }
        };
        let turns = id.map_or(&[][..], |id| known.tasks.of(id));
        let next = turns.get(turns.partition_point(|it| it.since <= position));
        Ok(Current { number, trace, until: next.map_or(u64::MAX, |it| it.since) })
    }
}
