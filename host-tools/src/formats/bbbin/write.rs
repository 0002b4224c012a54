//! Writing BBBin: a log file for each stream, and the events of all in the order of time.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::io::{self, BufWriter, Seek, Write};

use bxes_encoder::rtos;
use hashbrown::HashMap;

use super::assumed::{EventClass, MAGIC, VERSION};
use super::custom::{TypeWriter, put_counted, put_words};
use super::write_artifacts::{States, artifacts};
use super::{HEADER_LEN, IMPORTER, TRACE};
use crate::analysis::{Cast, Moment, Place, schedule};
use crate::export::text::transition;
use crate::model::LIFECYCLE_KEY;
use crate::{Event, Log, Report, Result, Value, WriteOptions};

/// Events in each block of the index.
const BLOCK: i64 = 1000;

fn put_longs(out: &mut Vec<u8>, longs: &[i64]) {
    out.extend(longs.iter().flat_map(|long| long.to_be_bytes()));
}

/// What BBBin stores and a log only implies.
#[derive(Default)]
struct Derived {
    /// For a message's end, by whether it is the send, its trace and its time: the other end's time.
    other_ends: HashMap<(bool, usize, i64), VecDeque<i64>>,
    /// Run time by log file and task.
    executions: BTreeMap<(u32, u32), i64>,
    /// The lengths of the first and the last time slice.
    slices: Option<(i64, i64)>,
}

impl Derived {
    fn new(log: &Log, files: &BTreeMap<Place, u32>) -> Result<Self> {
        let mut derived = Self::default();
        schedule(log, &Cast::new(log), |place, moment| match moment {
            Moment::Ran { task, start, end, interrupted, is_interrupt } if task.id != 0 => {
                let (total, length) = (
                    derived.executions.entry((files[place], task.id as u32)).or_default(),
                    end.saturating_sub(start),
                );
                *total = total.saturating_add(length.saturating_sub_unsigned(interrupted).max(0));
                if !is_interrupt {
                    derived.slices.get_or_insert((length, 0)).1 = length;
                }
            }
            Moment::Message { sent, received } => {
                derived.other_ends.entry((true, sent.0, sent.1)).or_default().push_back(received.1);
                derived
                    .other_ends
                    .entry((false, received.0, received.1))
                    .or_default()
                    .push_back(sent.1);
            }
            _ => {}
        })?;
        Ok(derived)
    }
}

#[derive(Default)]
struct Events {
    types: TypeWriter,
    derived: Derived,
    states: States,
    /// The deadlines of the releases that are not complete, by log file and task.
    deadlines: HashMap<(u32, u32), VecDeque<i64>>,
    switches: i64,
    /// Each block's count, size, first and last time, first index and offset among the events.
    blocks: Vec<[i64; 6]>,
    nameless: u64,
}

impl Events {
    /// Writes the fields of the event's class, and returns that and how many attributes it took.
    /// An event has a class only if its attributes start exactly as reading gives them back.
    fn class_fields(
        &mut self,
        out: &mut Vec<u8>,
        event: Event,
        (file, trace, now): (u32, usize, i64),
    ) -> (EventClass, usize) {
        use Value::{Str, U32, U64};
        let leading: Vec<_> = event.attributes().take(3).collect();
        match (event.name().unwrap_or(""), &leading[..]) {
            (
                rtos::SWITCH,
                &[
                    (rtos::TASK, U32(task)),
                    (rtos::FROM, U32(from)),
                    (rtos::PRIORITY, U32(priority)),
                ],
            ) => {
                self.switches += 1;
                put_words(out, &[task, from, priority]);
                (EventClass::TaskSwitch, 3)
            }
            (rtos::RELEASE, &[(rtos::TASK, U32(task)), ref rest @ ..]) => {
                let budget = if let [(rtos::BUDGET, U64(budget)), ..] = rest { *budget } else { 0 };
                self.deadlines
                    .entry((file, task))
                    .or_default()
                    .extend((budget > 0).then(|| now.saturating_add_unsigned(budget)));
                put_words(out, &[task]);
                put_longs(out, &[budget as i64]);
                (EventClass::TaskRelease, 1 + usize::from(budget > 0))
            }
            (rtos::COMPLETE, &[(rtos::TASK, U32(task)), ..]) => {
                let deadline = self.deadlines.get_mut(&(file, task)).and_then(VecDeque::pop_front);
                put_words(out, &[task]);
                put_longs(out, &[deadline.map_or(0, |deadline| deadline.saturating_sub(now))]);
                (EventClass::TaskCompletion, 1)
            }
            (
                name @ (rtos::SEND | rtos::RECEIVE),
                &[
                    (rtos::SENDER, U32(from)),
                    (rtos::RECEIVER, U32(to)),
                    (rtos::MESSAGE, Str(message)),
                ],
            ) => {
                let other_end = self
                    .derived
                    .other_ends
                    .get_mut(&(name == rtos::SEND, trace, now))
                    .and_then(VecDeque::pop_front);
                put_words(out, &[from, to]);
                put_longs(out, &[other_end.unwrap_or(0)]);
                put_counted(out, message);
                (if name == rtos::SEND { EventClass::Send } else { EventClass::Receive }, 3)
            }
            (rtos::STATE, &[(rtos::MACHINE, Str(machine)), (rtos::STATE, Str(state)), ..]) => {
                self.states.entry((file, machine.into())).or_default().insert(state.into());
                (EventClass::Generic, 0)
            }
            _ => (EventClass::Generic, 0),
        }
    }

    fn encode(&mut self, event: Event, place @ (file, trace, now): (u32, usize, i64)) -> Vec<u8> {
        let mut out = [&[0; 4][..], &now.to_be_bytes(), &file.to_be_bytes()].concat();
        let (class, taken) = self.class_fields(&mut out, event, place);
        out[..4].copy_from_slice(&(class as u32).to_be_bytes());
        let lifecycle = transition(event.lifecycle()).map(|name| (LIFECYCLE_KEY, Value::Str(name)));
        let fields = [(TRACE, Value::U32(trace as u32))]
            .into_iter()
            .chain(lifecycle)
            .chain(event.attributes().skip(taken));
        self.nameless += u64::from(event.name().is_none());
        self.types.put(&mut out, event.name().unwrap_or(""), file, fields);
        let [count, size, _, _, index, offset] = self.blocks.last().copied().unwrap_or([0; 6]);
        match self.blocks.last_mut() {
            Some(block) if count < BLOCK => {
                (block[0], block[1], block[3]) = (count + 1, size + out.len() as i64, now)
            }
            _ => self.blocks.push([1, out.len() as i64, now, now, index + count, offset + size]),
        }
        out
    }

    /// The index, for events that start at `start` in the file.
    fn index(&self, start: i64) -> Vec<u8> {
        let (mut out, [first, last]) = (
            Vec::new(),
            [self.blocks.first(), self.blocks.last()].map(|it| it.copied().unwrap_or([0; 6])),
        );
        put_longs(
            &mut out,
            &[self.blocks.len() as i64, last[4] + last[0], last[5] + last[1], first[2], last[3]],
        );
        for &[count, size, from, to, index, offset] in &self.blocks {
            put_longs(&mut out, &[count, size, from, to, index, start + offset]);
        }
        out
    }
}

fn log_files(files: &BTreeMap<Place, u32>) -> Vec<u8> {
    let mut out = (files.len() as u64).to_be_bytes().to_vec();
    for (place, &id) in files {
        put_words(&mut out, &[id]);
        put_counted(
            &mut out,
            if place.run.is_empty() {
                "log".into()
            } else {
                format!("run {} stream {}", place.run, place.stream)
            },
        );
        // Its size and the time of its import are left out, so that one log always gives one file.
        put_longs(&mut out, &[0, 0]);
        put_counted(&mut out, IMPORTER);
    }
    out
}

pub(crate) fn write(
    log: &Log,
    sink: &mut (dyn Write + Send),
    options: &WriteOptions,
    report: &mut Report,
) -> Result<()> {
    let mut places: BTreeSet<Place> = log.traces().map(Place::of).collect();
    places.extend(places.is_empty().then(Place::default));
    let files: BTreeMap<Place, u32> = places.into_iter().zip(1..).collect();
    let file_of: Vec<u32> = log.traces().map(|trace| files[&Place::of(trace)]).collect();
    let mut events = Events { derived: Derived::new(log, &files)?, ..Events::default() };
    // The types come before the events that bring them about.
    let (mut spool, mut count, mut len, mut timeless) =
        (BufWriter::new(tempfile::spooled_tempfile(8 << 20)), 0u64, 0, 0);
    log.by_time(|trace, event| {
        let Some(Ok(now)) = event.time().map(|time| time.0.try_into()) else {
            timeless += 1;
            return Ok(());
        };
        let bytes = events.encode(event, (file_of[trace], trace, now));
        (count, len) = (count + 1, len + bytes.len());
        Ok(spool.write_all(&bytes)?)
    })?;

    let artifacts = artifacts(log, &file_of, &events.states, &mut events.types);
    let types = [&(events.types.count() as u64).to_be_bytes()[..], &events.types.section].concat();
    let log_files = log_files(&files);
    let index = events.index((HEADER_LEN as usize + log_files.len() + types.len() + 8) as i64);
    let (mut executions, mut statistics) =
        ((events.derived.executions.len() as u64).to_be_bytes().to_vec(), Vec::new());
    for (&(file, task), &time) in &events.derived.executions {
        put_words(&mut executions, &[file, task]);
        put_longs(&mut executions, &[time]);
    }
    let (first, last) = events.derived.slices.unwrap_or_default();
    put_longs(&mut statistics, &[first, last, events.switches]);

    let (mut header, mut pointer) = (Vec::new(), HEADER_LEN as usize);
    put_words(
        &mut header,
        &[options.bbbin_magic.unwrap_or(MAGIC), options.bbbin_version.unwrap_or(VERSION)],
    );
    for len in
        [log_files.len(), types.len(), 8 + len, index.len(), artifacts.len(), executions.len(), 0]
    {
        put_longs(&mut header, &[pointer as i64]);
        pointer += len;
    }
    sink.write_all(&[&header[..], &log_files, &types, &count.to_be_bytes()].concat())?;
    let mut spool = spool.into_inner().map_err(io::IntoInnerError::into_error)?;
    spool.rewind().and_then(|()| io::copy(&mut spool, sink))?;
    sink.write_all(&[index, artifacts, executions, statistics].concat())?;

    log.report_sorted(timeless, report);
    log.header.report_unheld("BBBin", report);
    report.warn_count(events.types.as_text, "values of types that BBBin lacks, written as text");
    report.warn_count(events.nameless, "events without a name, given an empty one");
    Ok(())
}
