//! Pairing `start` and `complete` events into calls.

use bxes_encoder::{Lifecycle, keys};

use crate::error::Result;
use crate::model::{
    ByName, Dictionary, Event, Head, LIFECYCLE_KEY, Log, NameId, Packed, Value, Variant,
};

/// A call that has ended. Times are nanoseconds since 1970.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Call {
    pub(crate) name: NameId,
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
    fn enter(&mut self, _name: NameId, _time: i64, _attributes: Packed) {}
    fn exit(&mut self, _call: &Call, _attributes: Packed) {}
    /// Any other event. `stray` is a `complete` that no `start` came before.
    fn point(&mut self, _head: Head, _time: i64, _attributes: Packed, _stray: bool) {}
    /// Runs between batches of events.
    fn pause(&mut self) -> Result<()> {
        Ok(())
    }
}

impl Visitor for () {}

#[derive(Clone, Copy)]
struct Open {
    name: NameId,
    start: i64,
    inside: u64,
}

/// The open calls of one trace.
pub(crate) struct Stack {
    open: Vec<Open>,
    /// How many calls of each name are open.
    counts: ByName<u32>,
    now: i64,
    opened: bool,
}

/// Other tools spell the lifecycle in capitals, which keeps it an attribute.
fn lifecycle(event: Event) -> Lifecycle {
    let spelled = |attribute| match attribute {
        (LIFECYCLE_KEY, Value::Str(text)) if text.eq_ignore_ascii_case("start") => {
            Some(Lifecycle::START)
        }
        (LIFECYCLE_KEY, Value::Str(text)) if text.eq_ignore_ascii_case("complete") => {
            Some(Lifecycle::COMPLETE)
        }
        _ => None,
    };
    match event.lifecycle() {
        Lifecycle::NONE => event.attributes().find_map(spelled).unwrap_or(Lifecycle::NONE),
        lifecycle => lifecycle,
    }
}

impl Stack {
    pub(crate) fn new(dictionary: &Dictionary) -> Self {
        Self { open: Vec::new(), counts: ByName::new(dictionary, 0), now: i64::MIN, opened: false }
    }

    pub(crate) fn depth(&self) -> usize {
        self.open.len()
    }

    /// Whether the last event opened a call.
    pub(crate) fn opened(&self) -> bool {
        self.opened
    }

    #[inline(always)]
    fn pop(&mut self, unfinished: bool, attributes: Packed, visitor: &mut impl Visitor) {
        let Some(Open { name, start, inside }) = self.open.pop() else { return };
        let count = &mut self.counts[name];
        *count -= 1;
        let call = Call { name, start, end: self.now, inside, recursive: *count > 0, unfinished };
        if let Some(caller) = self.open.last_mut() {
            caller.inside = caller.inside.wrapping_add(call.duration());
        }
        visitor.exit(&call, attributes);
    }

    #[inline(always)]
    fn edge(
        &mut self,
        name: NameId,
        exit: bool,
        attributes: Packed,
        visitor: &mut impl Visitor,
    ) -> bool {
        if !exit {
            self.counts[name] += 1;
            self.open.push(Open { name, start: self.now, inside: 0 });
            visitor.enter(name, self.now, attributes);
            return true;
        }
        let matches =
            self.open.last().is_some_and(|top| top.name == name) || self.unwind(name, visitor);
        if matches {
            self.pop(false, attributes, visitor);
        }
        matches
    }

    /// Gives up the calls above the one named, as after a `longjmp`, if that one is open.
    #[cold]
    fn unwind(&mut self, name: NameId, visitor: &mut impl Visitor) -> bool {
        let is_open = self.counts[name] > 0;
        while is_open && self.open.last().is_some_and(|top| top.name != name) {
            self.pop(true, Packed::default(), visitor);
        }
        is_open
    }

    /// Gives up all open calls.
    pub(crate) fn end(&mut self, visitor: &mut impl Visitor) {
        while !self.open.is_empty() {
            self.pop(true, Packed::default(), visitor);
        }
    }

    /// The same, before another trace.
    pub(crate) fn reset(&mut self, visitor: &mut impl Visitor) {
        self.end(visitor);
        self.now = i64::MIN;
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
        let lifecycle = lifecycle(event);
        let (start, exit) = (lifecycle == Lifecycle::START, lifecycle == Lifecycle::COMPLETE);
        let timed = head.name.filter(|_| head.time.is_some() && (start || exit));
        self.opened = start && timed.is_some();
        if timed.is_some_and(|name| self.edge(name, exit, event.packed, visitor)) {
            return self.depth() + usize::from(exit);
        }
        // Any open call's exit may be among the lost events.
        if event.name() == Some(keys::GAP) {
            self.end(visitor);
        }
        visitor.point(head, self.now, event.packed, exit);
        self.depth() + 1
    }
}

/// Shows `visitor` the calls of every trace. `begin` runs before each trace and `end` after it.
pub(crate) fn walk<V: Visitor>(
    log: &Log,
    visitor: &mut V,
    mut begin: impl FnMut(&mut V, &Variant),
    mut end: impl FnMut(&mut V, &Variant),
) -> Result<()> {
    let mut stack = Stack::new(&log.dictionary);
    for trace in log.variants.iter() {
        let trace = trace?;
        begin(visitor, &trace);
        let mut events = log.events(&trace);
        while let Some(event) = events.read()? {
            stack.event(event, visitor);
            events.edges(|edge| {
                stack.now = stack.now.max(edge.nanos);
                if !stack.edge(edge.name, edge.is_exit, Packed::default(), visitor) {
                    visitor.point(edge.head(), stack.now, Packed::default(), true);
                }
            });
            visitor.pause()?;
        }
        stack.reset(visitor);
        end(visitor, &trace);
        visitor.pause()?;
    }
    Ok(())
}
