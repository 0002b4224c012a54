//! Sinks that misbehave on cue, and a plain form of a log to compare with.

use std::cell::{Cell, RefCell};
use std::path::Path;
use std::rc::Rc;

use bxes_encoder::embedded_io::{ErrorKind, ErrorType, Seek, SeekFrom, Write};
use bxes_encoder::{Clock, Lifecycle, Parts, keys};
use bxes_host_tools::{Attributes, Log, ReadOptions, Variants};

/// What a sink does with one call.
#[derive(Clone, Copy, Debug)]
pub enum Turn {
    Take(usize),
    Fail,
}

/// A file in memory. It follows `turns` in a cycle, and behaves once they are cleared.
#[derive(Clone, Default)]
pub struct Sink(Rc<RefCell<State>>);

#[derive(Default)]
struct State {
    bytes: Vec<u8>,
    at: usize,
    turns: Vec<Turn>,
    calls: usize,
}

impl Sink {
    pub fn with(turns: &[Turn]) -> Self {
        let sink = Self::default();
        sink.follow(turns);
        sink
    }

    pub fn follow(&self, turns: &[Turn]) {
        let mut state = self.0.borrow_mut();
        (state.turns, state.calls) = (turns.into(), 0);
    }

    pub fn bytes(&self) -> Vec<u8> {
        self.0.borrow().bytes.clone()
    }

    pub fn calls(&self) -> usize {
        self.0.borrow().calls
    }

    fn turn(&self) -> Result<usize, ErrorKind> {
        let mut state = self.0.borrow_mut();
        state.calls += 1;
        match state.turns.get((state.calls - 1) % state.turns.len().max(1)) {
            Some(Turn::Fail) => Err(ErrorKind::Other),
            Some(&Turn::Take(most)) => Ok(most),
            None => Ok(usize::MAX),
        }
    }
}

impl ErrorType for Sink {
    type Error = ErrorKind;
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, ErrorKind> {
        let count = self.turn()?.min(bytes.len());
        let state = &mut *self.0.borrow_mut();
        let end = state.at + count;
        state.bytes.resize(state.bytes.len().max(end), 0);
        state.bytes[state.at..end].copy_from_slice(&bytes[..count]);
        state.at = end;
        Ok(count)
    }

    fn flush(&mut self) -> Result<(), ErrorKind> {
        Ok(())
    }
}

impl Seek for Sink {
    fn seek(&mut self, to: SeekFrom) -> Result<u64, ErrorKind> {
        let SeekFrom::Start(offset) = to else { return Err(ErrorKind::Unsupported) };
        self.turn()?;
        self.0.borrow_mut().at = offset as usize;
        Ok(offset)
    }
}

pub const PART_FILES: [&str; 4] = ["values.bxes", "kvpair.bxes", "metadata.bxes", "traces.bxes"];

pub fn parts(turns: &[Turn], seekable: bool) -> (Parts<Sink>, [Sink; 4]) {
    let sinks: [Sink; 4] = std::array::from_fn(|_| Sink::with(turns));
    let [a, b, c, d] = sinks.clone();
    (if seekable { Parts::seekable(a, b, c, d) } else { Parts::new(a, b, c, d) }, sinks)
}

pub fn write_parts(folder: &Path, files: &[Vec<u8>; 4]) {
    std::fs::create_dir_all(folder).unwrap();
    for (name, bytes) in PART_FILES.iter().zip(files) {
        std::fs::write(folder.join(name), bytes).unwrap();
    }
}

/// A clock that the test sets, with a tick of one nanosecond.
#[derive(Clone, Default)]
pub struct Manual(pub Rc<Cell<u64>>);

impl Manual {
    pub fn advance(&self, nanos: u64) -> i128 {
        self.0.set(self.0.get() + nanos);
        self.0.get().into()
    }
}

impl Clock for Manual {
    fn now(&mut self) -> u64 {
        self.0.get()
    }

    fn hz(&self) -> u64 {
        1_000_000_000
    }
}

pub fn unmerged() -> ReadOptions {
    let mut options = ReadOptions::default();
    options.variants = Variants::None;
    options
}

pub fn assemble(capture: &[u8]) -> Log {
    Log::read(capture, &unmerged()).unwrap()
}

pub fn assemble_parts(sinks: &[Sink; 4]) -> Log {
    let folder = tempfile::tempdir().unwrap();
    write_parts(folder.path(), &sinks.each_ref().map(Sink::bytes));
    Log::open([folder.path()], &unmerged()).unwrap()
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Row {
    pub time: i128,
    pub name: String,
    pub lifecycle: &'static str,
    /// Each key with its value's `Debug` form, which shows the type.
    pub attributes: Vec<(String, String)>,
}

impl Row {
    pub fn new(name: &str, time: i128, lifecycle: Lifecycle) -> Self {
        Self { name: name.into(), time, lifecycle: lifecycle.name(), attributes: Vec::new() }
    }

    pub fn is_gap(&self) -> bool {
        self.name == keys::GAP
    }
}

pub fn pairs(attributes: Attributes) -> Vec<(String, String)> {
    attributes.map(|(key, value)| (key.into(), format!("{value:?}"))).collect()
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Case {
    /// Without the origin.
    pub attributes: Vec<(String, String)>,
    pub occurrences: u64,
    pub rows: Vec<Row>,
}

pub fn cases(log: &Log) -> Vec<Case> {
    let case = |trace: bxes_host_tools::Trace| {
        let (mut events, mut rows) = (trace.events(), Vec::new());
        while let Some(event) = events.read().unwrap() {
            let time = event.time().unwrap().unix_nanos();
            let row = Row::new(event.name().unwrap(), time, event.lifecycle());
            rows.push(Row { attributes: pairs(event.attributes()), ..row });
        }
        let mut attributes = pairs(trace.attributes());
        attributes.retain(|(key, _)| !key.starts_with("bxes:"));
        Case { attributes, occurrences: trace.occurrences(), rows }
    };
    log.traces().map(case).collect()
}

pub fn rows(log: &Log) -> Vec<Row> {
    cases(log).into_iter().flat_map(|case| case.rows).collect()
}

pub fn names(log: &Log) -> Vec<String> {
    rows(log).into_iter().map(|row| row.name).collect()
}

#[track_caller]
pub fn assert_whole(log: &Log) {
    assert_eq!(log.report().warnings, [""; 0]);
    assert_eq!((log.report().lost_events, log.report().damaged_bytes), (0, 0));
}

#[track_caller]
pub fn assert_warns(log: &Log, text: &str) {
    let warnings = &log.report().warnings;
    assert!(warnings.iter().any(|warning| warning.contains(text)), "{text}: {warnings:?}");
}
