//! Pairing `start` and `complete` events into calls.

use bxes_encoder::keys;

use crate::model::{Dictionary, Head, LIFECYCLE_KEY, PairId, ValueId};
use crate::{Event, Lifecycle, Log, Result, Trace, Value};

/// A call that has ended. Times are nanoseconds since 1970.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Call {
    pub(crate) name: ValueId,
    pub(crate) start: i64,
    pub(crate) end: i64,
    /// The time in the calls that it made.
    pub(crate) inside: u64,
    /// It ran inside another call of the same name.
    pub(crate) recursive: bool,
    /// Its exit was skipped, lost or never reached, so `end` is only where it was given up.
    pub(crate) unfinished: bool,
}

impl Call {
    #[inline(always)]
    pub(crate) fn duration(&self) -> u64 {
        self.end.abs_diff(self.start)
    }

    #[inline(always)]
    pub(crate) fn own(&self) -> u64 {
        self.duration().saturating_sub(self.inside)
    }
}

/// Hears of one trace's calls. Entries and exits balance, and time never goes back.
pub(crate) trait Visitor {
    fn enter(&mut self, _name: ValueId, _time: i64, _pairs: &[PairId]) {}
    fn exit(&mut self, _call: &Call, _pairs: &[PairId]) {}
    /// Any other event. `stray` is a `complete` that no `start` came before.
    fn point(&mut self, _head: Head, _time: i64, _pairs: &[PairId], _stray: bool) {}
    /// Runs between batches of events.
    fn pause(&mut self) -> Result<()> {
        Ok(())
    }
}

impl Visitor for () {}

#[derive(Clone, Copy)]
struct Open {
    name: ValueId,
    start: i64,
    inside: u64,
}

/// How many calls of each name are open.
pub(crate) trait Counts {
    fn of(&mut self, name: ValueId) -> &mut u32;
}

impl Counts for Vec<u32> {
    #[inline(always)]
    fn of(&mut self, name: ValueId) -> &mut u32 {
        &mut self[name as usize]
    }
}

impl Counts for hashbrown::HashMap<ValueId, u32> {
    fn of(&mut self, name: ValueId) -> &mut u32 {
        self.entry(name).or_default()
    }
}

/// The open calls of one trace.
pub(crate) struct Stack<'a, C = hashbrown::HashMap<ValueId, u32>> {
    dictionary: &'a Dictionary,
    open: Vec<Open>,
    counts: C,
    now: i64,
    opened: bool,
}

/// Other tools spell the lifecycle in capitals, which keeps it an attribute.
fn lifecycle(dictionary: &Dictionary, event: Event) -> Lifecycle {
    let spelled = |&pair| match dictionary.entry(pair) {
        (LIFECYCLE_KEY, Value::Str(text)) if text.eq_ignore_ascii_case("start") => {
            Some(Lifecycle::START)
        }
        (LIFECYCLE_KEY, Value::Str(text)) if text.eq_ignore_ascii_case("complete") => {
            Some(Lifecycle::COMPLETE)
        }
        _ => None,
    };
    match event.lifecycle() {
        Lifecycle::NONE => event.pairs.iter().find_map(spelled).unwrap_or(Lifecycle::NONE),
        lifecycle => lifecycle,
    }
}

impl<'a, C: Counts> Stack<'a, C> {
    pub(crate) fn new(dictionary: &'a Dictionary, counts: C) -> Self {
        Self { dictionary, open: Vec::new(), counts, now: i64::MIN, opened: false }
    }

    pub(crate) fn depth(&self) -> usize {
        self.open.len()
    }

    /// Whether the last event opened a call.
    pub(crate) fn opened(&self) -> bool {
        self.opened
    }

    #[inline(always)]
    fn pop(&mut self, unfinished: bool, pairs: &[PairId], visitor: &mut impl Visitor) {
        let Some(Open { name, start, inside }) = self.open.pop() else { return };
        let count = self.counts.of(name);
        *count -= 1;
        let call = Call { name, start, end: self.now, inside, recursive: *count > 0, unfinished };
        if let Some(caller) = self.open.last_mut() {
            caller.inside = caller.inside.wrapping_add(call.duration());
        }
        visitor.exit(&call, pairs);
    }

    #[inline(always)]
    fn edge(
        &mut self,
        name: ValueId,
        exit: bool,
        pairs: &[PairId],
        visitor: &mut impl Visitor,
    ) -> bool {
        if !exit {
            *self.counts.of(name) += 1;
            self.open.push(Open { name, start: self.now, inside: 0 });
            visitor.enter(name, self.now, pairs);
            return true;
        }
        let matches =
            self.open.last().is_some_and(|top| top.name == name) || self.unwind(name, visitor);
        if matches {
            self.pop(false, pairs, visitor);
        }
        matches
    }

    /// Gives up the calls above the one named, as after a `longjmp`, if that one is open.
    #[cold]
    fn unwind(&mut self, name: ValueId, visitor: &mut impl Visitor) -> bool {
        let is_open = *self.counts.of(name) > 0;
        while is_open && self.open.last().is_some_and(|top| top.name != name) {
            self.pop(true, &[], visitor);
        }
        is_open
    }

    /// Gives up all open calls.
    pub(crate) fn end(&mut self, visitor: &mut impl Visitor) {
        while !self.open.is_empty() {
            self.pop(true, &[], visitor);
        }
    }

    /// Follows any event, and returns its depth: 1 at the top, and a call's edges at the depth of
    /// that call.
    pub(crate) fn event(&mut self, event: Event, visitor: &mut impl Visitor) -> usize {
        self.event_at(event, event.head.time.map_or(i64::MIN, |time| time.nearest_i64()), visitor)
    }

    /// The same by another clock.
    pub(crate) fn event_at(&mut self, event: Event, now: i64, visitor: &mut impl Visitor) -> usize {
        let head = event.head;
        self.now = self.now.max(now);
        let lifecycle = lifecycle(self.dictionary, event);
        let (start, exit) = (lifecycle == Lifecycle::START, lifecycle == Lifecycle::COMPLETE);
        let timed = head.name.filter(|_| head.time.is_some() && (start || exit));
        self.opened = start && timed.is_some();
        if timed.is_some_and(|name| self.edge(name, exit, event.pairs, visitor)) {
            return self.depth() + usize::from(exit);
        }
        // Any open call's exit may be among the lost events.
        if event.name() == Some(keys::GAP) {
            self.end(visitor);
        }
        visitor.point(head, self.now, event.pairs, exit);
        self.depth() + 1
    }
}

/// Shows `visitor` the calls of every trace. `begin` runs before each trace and `end` after it.
pub(crate) fn walk<V: Visitor>(
    log: &Log,
    visitor: &mut V,
    mut begin: impl FnMut(&mut V, usize, Trace),
    mut end: impl FnMut(&mut V, usize, Trace),
) -> Result<()> {
    let mut stack = Stack::new(&log.dictionary, vec![0; log.dictionary.value_count()]);
    for (index, trace) in log.traces().enumerate() {
        begin(visitor, index, trace);
        stack.now = i64::MIN;
        let mut events = trace.events();
        while let Some(event) = events.read()? {
            stack.event(event, visitor);
            events.edges(|edge| {
                stack.now = stack.now.max(edge.nanos);
                if !stack.edge(edge.name, edge.exit, &[], visitor) {
                    visitor.point(edge.head(), stack.now, &[], true);
                }
            });
            visitor.pause()?;
        }
        stack.end(visitor);
        end(visitor, index, trace);
        visitor.pause()?;
    }
    Ok(())
}
