//! The call tree as text, with repeats folded.
//!
//! Calls wait in memory, so that their line can give their length and fold with the next. When too
//! many wait, all are written, and each open call gets a line for its start and later one for its end.

mod fold;
mod lines;

use std::collections::BTreeMap;
use std::io::Write;

use bxes_encoder::keys;

use self::fold::{Kind, Node, Siblings};
use self::lines::Lines;
use crate::analysis::{Call, Entry, Point, Visitor, is_from_scheduler, survey, title, walk};
use crate::bytes::Output;
use crate::error::{Error, Result};
use crate::model::{Log, NameId, Packed, Report, Variant};
use crate::style::Style;
use crate::text::Harmless;

const MOST_WAITING: usize = 100_000;
/// No higher tree waits, since folding and writing recurse.
const HIGHEST: usize = 200;

struct Open {
    name: NameId,
    start: i64,
    depth: usize,
    /// The ordinal of its caller.
    caller: Option<u64>,
    /// Its start has been written.
    is_written: bool,
    inside: Siblings,
}

#[derive(Clone, Copy)]
struct Tag {
    ordinal: u64,
    depth: usize,
}

struct Replay<'a> {
    log: &'a Log,
    lines: Lines<'a>,
    /// What no open call encloses.
    outermost: Siblings,
    open: BTreeMap<u64, Open>,
    /// How many nodes there are.
    waiting: usize,
    /// The heading of the trace, until it has a line.
    heading: Option<String>,
    failure: Option<Error>,
}

impl Replay<'_> {
    fn write_all(&mut self) -> Result<()> {
        if self.waiting == 0 {
            return Ok(());
        }
        if let Some(heading) = self.heading.take() {
            writeln!(
                self.lines.out,
                "\n{:>12} {:>10}  {}",
                "start, s",
                "duration",
                Harmless(&heading)
            )?;
        }
        self.outermost.fold_cycles();
        self.lines.nodes(&self.outermost.take(), 0)?;
        for open in self.open.values_mut() {
            if !std::mem::replace(&mut open.is_written, true) {
                self.lines.opening(open.name, open.start, open.depth)?;
            }
            open.inside.fold_cycles();
            self.lines.nodes(&open.inside.take(), open.depth + 1)?;
        }
        self.waiting = 0;
        Ok(())
    }

    fn add(&mut self, node: Node, caller: Option<u64>) -> Result<()> {
        let is_too_high = node.height >= HIGHEST;
        let caller = caller.and_then(|ordinal| self.open.get_mut(&ordinal));
        let saved = caller.map_or(&mut self.outermost, |open| &mut open.inside).push(node);
        self.waiting = (self.waiting + 1).saturating_sub(saved).max(1);
        if is_too_high || self.waiting >= MOST_WAITING { self.write_all() } else { Ok(()) }
    }

    fn end(&mut self, call: Call) -> Result<()> {
        let Some(mut open) = self.open.remove(&call.ordinal) else { return Ok(()) };
        self.waiting = self.waiting.saturating_sub(open.inside.fold_cycles());
        let node = Node::new(
            Kind::Call(call.name, call.ending),
            call.start,
            call.duration(),
            open.inside.take(),
        );
        if !open.is_written {
            return self.add(node, open.caller);
        }
        self.lines.nodes(&node.children, open.depth + 1)?;
        self.lines.closing(call.name, &node, open.depth)
    }

    /// Calls cannot fail, so a failure waits for the next pause.
    fn note(&mut self, result: Result<()>) {
        if let Err(error) = result {
            self.failure.get_or_insert(error);
        }
    }
}

impl Visitor for Replay<'_> {
    type Tag = Tag;

    fn begin_trace(&mut self, trace: &Variant) -> Result<()> {
        let mut heading = title(self.log, trace);
        if let Some(run) = self.log.attributes(trace).text(keys::RUN) {
            heading += &format!(", run {run}");
        }
        if trace.occurrences > 1 {
            heading += &format!(" ({} times)", trace.occurrences);
        }
        self.heading = Some(heading);
        Ok(())
    }

    fn enter(&mut self, entry: Entry, caller: Option<&mut Tag>) -> Tag {
        let caller = caller.filter(|_| !entry.outlives_caller).copied();
        let depth = caller.map_or(0, |caller| caller.depth + 1);
        let open = Open {
            name: entry.name,
            start: entry.time,
            depth,
            caller: caller.map(|caller| caller.ordinal),
            is_written: false,
            inside: Siblings::default(),
        };
        self.open.insert(entry.ordinal, open);
        Tag { ordinal: entry.ordinal, depth }
    }

    fn exit(&mut self, call: Call, _: Tag, _: Packed) {
        let result = self.end(call);
        self.note(result);
    }

    fn point(&mut self, point: Point, caller: Option<&mut Tag>) {
        let text = point.head.name.map_or("", |name| self.log.dictionary.text(name));
        if !is_from_scheduler(text) {
            let node = Node::new(Kind::Event(point.head.name), point.time, 0, Vec::new());
            let result = self.add(node, caller.map(|caller| caller.ordinal));
            self.note(result);
        }
    }

    fn end_trace(&mut self, _: &Variant) -> Result<()> {
        self.write_all()?;
        self.pause()
    }

    fn pause(&mut self) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }
}

pub(crate) fn write(log: &Log, out: &mut Output, _: &Style, _: &mut Report) -> Result<()> {
    let mut replay = Replay {
        log,
        lines: Lines::new(log, out)?,
        outermost: Siblings::default(),
        open: BTreeMap::new(),
        waiting: 0,
        heading: None,
        failure: None,
    };
    walk(log, &survey(log)?, &mut replay)
}
