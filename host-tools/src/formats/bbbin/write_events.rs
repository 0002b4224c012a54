//! From RTOS events to BBBin's six classes of event, and the index of their blocks.

use std::collections::{BTreeMap, VecDeque};

use bxes_encoder::rtos;
use hashbrown::HashMap;

use super::assumed::EventClass;
use super::custom::TypeWriter;
use super::layout::{Block, TRACE, TaskOfFile, put_counted, put_longs, put_words};
use super::write_artifacts::{Machine, States};
use crate::analysis::{MessageEnd, Moment, Participants, Place, schedule};
use crate::error::Result;
use crate::model::{Event, LIFECYCLE_KEY, Log, Value};

/// Events in each block of the index.
const BLOCK: i64 = 1000;

/// What BBBin stores and a log only implies.
#[derive(Default)]
pub(super) struct Derived {
    /// The times at which the messages of each send arrived, and at which those of each receive left.
    arrivals: HashMap<MessageEnd, VecDeque<i64>>,
    departures: HashMap<MessageEnd, VecDeque<i64>>,
    pub(super) run_times: BTreeMap<TaskOfFile, i64>,
    /// The lengths of the first and the last time slice.
    pub(super) first_slice: Option<i64>,
    pub(super) last_slice: i64,
}

impl Derived {
    pub(super) fn new(log: &Log, files: &BTreeMap<Place, u32>) -> Result<Self> {
        let mut derived = Self::default();
        let Some(participants) = Participants::of(log)? else { return Ok(derived) };
        schedule(log, &participants, |place, moment| {
            derived.add(files[place], &moment);
            Ok(())
        })?;
        Ok(derived)
    }

    fn add(&mut self, file: u32, moment: &Moment) {
        match *moment {
            Moment::Ran { task, start, end, interrupted, is_interrupt } if task.id != 0 => {
                let length = end.saturating_sub(start);
                let total =
                    self.run_times.entry(TaskOfFile { file, task: task.id as u32 }).or_default();
                *total = total.saturating_add(length.saturating_sub_unsigned(interrupted).max(0));
                if !is_interrupt {
                    self.first_slice.get_or_insert(length);
                    self.last_slice = length;
                }
            }
            Moment::Message { sent, received, .. } => {
                self.arrivals.entry(sent).or_default().push_back(received.time);
                self.departures.entry(received).or_default().push_back(sent.time);
            }
            _ => {}
        }
    }
}

/// Where an event is.
#[derive(Clone, Copy)]
pub(super) struct Spot {
    pub(super) file: u32,
    pub(super) trace: usize,
    pub(super) time: i64,
}

struct Classified {
    class: EventClass,
    /// How many of the event's attributes are the class's fields.
    taken: usize,
}

#[derive(Default)]
pub(super) struct EventWriter {
    pub(super) types: TypeWriter,
    pub(super) derived: Derived,
    pub(super) states: States,
    /// Of the releases that are not complete.
    deadlines: HashMap<TaskOfFile, VecDeque<i64>>,
    pub(super) switches: i64,
    /// Their offsets count from the first event.
    blocks: Vec<Block>,
    pub(super) nameless: u64,
}

impl EventWriter {
    pub(super) fn new(derived: Derived) -> Self {
        Self { derived, ..Self::default() }
    }

    /// Writes the fields of the event's class. An event has a class only if its attributes start
    /// exactly as reading gives them back.
    fn class_fields(&mut self, out: &mut Vec<u8>, event: Event, spot: Spot) -> Classified {
        use Value::{Str, U32, U64};
        use rtos::{BUDGET, FROM, MACHINE, MESSAGE, PRIORITY, RECEIVER, SENDER, TASK};
        let Spot { file, trace, time } = spot;
        let leading: Vec<_> = event.attributes().take(3).collect();
        match (event.name().unwrap_or(""), &leading[..]) {
            (rtos::SWITCH, &[(TASK, U32(task)), (FROM, U32(from)), (PRIORITY, U32(priority))]) => {
                self.switches += 1;
                put_words(out, &[task, from, priority]);
                Classified { class: EventClass::TaskSwitch, taken: 3 }
            }
            (rtos::RELEASE, &[(TASK, U32(task)), ref rest @ ..]) => {
                let budget = if let [(BUDGET, U64(budget)), ..] = rest { *budget } else { 0 };
                if budget > 0 {
                    let deadlines = self.deadlines.entry(TaskOfFile { file, task }).or_default();
                    deadlines.push_back(time.saturating_add_unsigned(budget));
                }
                put_words(out, &[task]);
                put_longs(out, &[budget as i64]);
                Classified { class: EventClass::TaskRelease, taken: 1 + usize::from(budget > 0) }
            }
            (rtos::COMPLETE, &[(TASK, U32(task)), ..]) => {
                let deadline = self
                    .deadlines
                    .get_mut(&TaskOfFile { file, task })
                    .and_then(VecDeque::pop_front);
                put_words(out, &[task]);
                put_longs(out, &[deadline.map_or(0, |deadline| deadline.saturating_sub(time))]);
                Classified { class: EventClass::TaskCompletion, taken: 1 }
            }
            (
                name @ (rtos::SEND | rtos::RECEIVE),
                &[(SENDER, U32(from)), (RECEIVER, U32(to)), (MESSAGE, Str(message))],
            ) => {
                let is_send = name == rtos::SEND;
                let other_ends =
                    if is_send { &mut self.derived.arrivals } else { &mut self.derived.departures };
                let other_end =
                    other_ends.get_mut(&MessageEnd { trace, time }).and_then(VecDeque::pop_front);
                put_words(out, &[from, to]);
                put_longs(out, &[other_end.unwrap_or(0)]);
                put_counted(out, message);
                Classified {
                    class: if is_send { EventClass::Send } else { EventClass::Receive },
                    taken: 3,
                }
            }
            (rtos::STATE, &[(MACHINE, Str(machine)), (rtos::STATE, Str(state)), ..]) => {
                self.states
                    .entry(Machine { file, name: machine.into() })
                    .or_default()
                    .insert(state.into());
                Classified { class: EventClass::Generic, taken: 0 }
            }
            _ => Classified { class: EventClass::Generic, taken: 0 },
        }
    }

    pub(super) fn encode(&mut self, event: Event, spot: Spot) -> Vec<u8> {
        let mut out = vec![0; 4];
        put_longs(&mut out, &[spot.time]);
        put_words(&mut out, &[spot.file]);
        let Classified { class, taken } = self.class_fields(&mut out, event, spot);
        out[..4].copy_from_slice(&(class as u32).to_be_bytes());
        let trace = (TRACE, Value::U32(spot.trace as u32));
        let lifecycle = event.head.transition().map(|name| (LIFECYCLE_KEY, Value::Str(name)));
        let fields = [trace].into_iter().chain(lifecycle).chain(event.attributes().skip(taken));
        self.nameless += u64::from(event.name().is_none());
        self.types.put(&mut out, event.name().unwrap_or(""), spot.file, fields);
        self.add_to_index(out.len() as i64, spot.time);
        out
    }

    fn add_to_index(&mut self, len: i64, time: i64) {
        let mut block = self.blocks.pop_if(|block| block.count < BLOCK).unwrap_or_else(|| {
            let before = self.blocks.last().copied().unwrap_or_default();
            let first_index = before.first_index + before.count;
            Block {
                first_time: time,
                first_index,
                offset: before.offset + before.len,
                ..Block::default()
            }
        });
        block.count += 1;
        block.len += len;
        block.last_time = time;
        self.blocks.push(block);
    }

    pub(super) fn count(&self) -> i64 {
        self.blocks.last().map_or(0, |last| last.first_index + last.count)
    }

    /// The index, for events that start at `start` in the file.
    pub(super) fn index(&self, start: i64) -> Vec<u8> {
        let first = self.blocks.first().copied().unwrap_or_default();
        let last = self.blocks.last().copied().unwrap_or_default();
        let mut out = Vec::new();
        put_longs(&mut out, &[self.blocks.len() as i64, self.count(), last.offset + last.len]);
        put_longs(&mut out, &[first.first_time, last.last_time]);
        for block in &self.blocks {
            Block { offset: start + block.offset, ..*block }.write(&mut out);
        }
        out
    }
}
