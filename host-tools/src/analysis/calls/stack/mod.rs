//! The open calls of one trace.

mod crossing;
mod open;
mod polls;
mod quick;

use std::collections::BTreeMap;

use bxes_encoder::Lifecycle;
use hashbrown::HashMap;

use self::open::{Caller, Open, Polls};
use super::overlaps::Overlaps;
use super::roles::{Instance, Role, Roles};
use super::visitor::{Call, Ending, Entry, Point, Visitor};
use crate::model::{ByName, Dictionary, Event, NameId, Packed};

/// No search goes through more open calls, so that the cost stays linear in any log.
const LONGEST_SEARCH: usize = 4096;

/// How many nested calls of each name are open.
pub(crate) trait Counts {
    fn of(&mut self, name: NameId) -> &mut u32;
}

impl Counts for ByName<u32> {
    #[inline(always)]
    fn of(&mut self, name: NameId) -> &mut u32 {
        &mut self[name]
    }
}

impl Counts for HashMap<NameId, u32> {
    fn of(&mut self, name: NameId) -> &mut u32 {
        self.entry(name).or_default()
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct OrphanKey {
    name: NameId,
    instance: Option<Instance>,
    ordinal: u64,
}

pub(crate) struct Stack<'a, T, C = ByName<u32>> {
    roles: Roles,
    /// What an earlier pass found, and what this one finds that that did not.
    known: &'a Overlaps,
    pub(super) found: Overlaps,
    /// The calls that name no caller, in the order of their starts.
    nested: Vec<Open<T>>,
    counts: C,
    /// How many of those are known to overlap.
    overlapping: usize,
    /// Those that were open when an earlier one ended. One that is not known to overlap was given up.
    orphans: BTreeMap<OrphanKey, Option<Open<T>>>,
    /// The calls that name their caller, and the async ones.
    declared: HashMap<Instance, Open<T>>,
    polls: Polls<T>,
    pub(super) ordinal: u64,
    now: i64,
}

impl<'a, T> Stack<'a, T> {
    pub(crate) fn new(dictionary: &Dictionary, known: &'a Overlaps) -> Self {
        Self::with_counts(dictionary, known, ByName::new(dictionary, 0))
    }
}

impl<'a, T, C: Counts> Stack<'a, T, C> {
    pub(crate) fn with_counts(dictionary: &Dictionary, known: &'a Overlaps, counts: C) -> Self {
        Self {
            roles: Roles::new(dictionary),
            known,
            found: Overlaps::default(),
            nested: Vec::new(),
            counts,
            overlapping: 0,
            orphans: BTreeMap::new(),
            declared: HashMap::new(),
            polls: Polls::new(),
            ordinal: 0,
            now: i64::MIN,
        }
    }

    /// For traces that are not taken in turn. Returns where the count of calls stood.
    pub(crate) fn count_from(&mut self, ordinal: u64) -> u64 {
        std::mem::replace(&mut self.ordinal, ordinal)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.nested.is_empty()
            && self.declared.is_empty()
            && self.orphans.values().all(Option::is_none)
    }

    /// The open call at `place`, if that started before the call `ordinal`.
    #[inline(always)]
    fn find(&mut self, place: Caller, ordinal: u64) -> Option<&mut Open<T>> {
        let open = match place {
            Caller::None => return None,
            Caller::Nested(index) => self.nested.get_mut(index)?,
            Caller::Declared(instance) => self.declared.get_mut(&instance)?,
        };
        (open.ordinal < ordinal).then_some(open)
    }

    #[inline(always)]
    fn nested_caller(enclosing: usize) -> Caller {
        enclosing.checked_sub(1).map_or(Caller::None, Caller::Nested)
    }

    #[cold]
    fn is_called_by(&mut self, name: NameId, mut place: Caller) -> bool {
        let mut ordinal = self.ordinal;
        for _ in 0..LONGEST_SEARCH {
            let Some(caller) = self.find(place, ordinal) else { break };
            if caller.name == name {
                return true;
            }
            place = caller.caller;
            ordinal = caller.ordinal;
        }
        false
    }

    #[inline(always)]
    fn start<V: Visitor<Tag = T>>(
        &mut self,
        name: NameId,
        role: Role,
        ending: Ending,
        attributes: Packed,
        visitor: &mut V,
    ) {
        let polled = role.instance.filter(|_| role.is_async);
        let declared = role.instance.zip(role.parent).filter(|_| !role.is_async);
        if let Some(instance) = polled.or(declared.map(|(instance, _)| instance))
            && !self.polls.is_empty()
            && let Some(replaced) = self.end_polling(instance, visitor)
        {
            self.close(replaced, Ending::Unfinished, Packed::default(), visitor);
        }
        let ordinal = self.ordinal;
        let now = self.now;
        let enclosing = self.known.enclosing(ordinal);
        let caller = match declared {
            Some((_, parent)) => Caller::Declared(parent),
            None if polled.is_some() => self.innermost(self.nested.len()),
            None => self.innermost(enclosing.unwrap_or(self.nested.len())),
        };
        let is_recursive = if declared.is_some() || polled.is_some() {
            self.is_called_by(name, caller)
        } else {
            self.overlapping += usize::from(enclosing.is_some());
            let count = self.counts.of(name);
            *count += 1;
            *count > 1 && (self.overlapping == 0 || self.is_called_by(name, caller))
        };
        let outlives_caller =
            enclosing.is_some() && (polled.is_some() || matches!(caller, Caller::Declared(_)));
        let entry = Entry { name, time: now, ordinal, outlives_caller, attributes };
        let (tag, caller) = match self.find(caller, ordinal) {
            Some(open) => {
                open.gain_callee(now);
                (visitor.enter(entry, Some(&mut open.tag)), caller)
            }
            None => (visitor.enter(entry, None), Caller::None),
        };
        let instance = role.instance;
        let open = Open {
            name,
            callees: 0,
            start: now,
            own: 0,
            own_since: now,
            ordinal,
            instance,
            caller,
            is_recursive,
            ending,
            tag,
        };
        self.ordinal += 1;
        let replaced = match (polled, declared) {
            (Some(instance), _) => self.start_polling(instance, open),
            (None, Some((instance, _))) => self.declared.insert(instance, open),
            (None, None) => return self.nested.push(open),
        };
        if let Some(replaced) = replaced {
            self.close(replaced, Ending::Unfinished, Packed::default(), visitor);
        }
    }

    /// Notes for a second pass that the call `ordinal` ends after its caller.
    fn note_outliving(&mut self, ordinal: u64) {
        if self.known.is_empty() {
            self.found.add(ordinal, 0);
        }
    }

    /// Ends a call that is no longer among the open ones.
    #[inline(always)]
    fn close<V: Visitor<Tag = T>>(
        &mut self,
        open: Open<T>,
        ending: Ending,
        attributes: Packed,
        visitor: &mut V,
    ) {
        let now = self.now;
        if let Some(caller) = self.find(open.caller, open.ordinal) {
            caller.lose_callee(now);
        } else if matches!(open.caller, Caller::Declared(_)) {
            self.note_outliving(open.ordinal);
        }
        let rest = if open.callees == 0 { now.wrapping_sub(open.own_since) as u64 } else { 0 };
        let call = Call {
            name: open.name,
            start: open.start,
            end: now,
            ordinal: open.ordinal,
            own: open.own.wrapping_add(rest),
            is_recursive: open.is_recursive,
            ending: if ending == Ending::Whole { open.ending } else { ending },
        };
        visitor.exit(call, open.tag, attributes);
    }

    #[inline(always)]
    fn pop(&mut self) -> Option<Open<T>> {
        let open = self.nested.pop()?;
        *self.counts.of(open.name) -= 1;
        if self.overlapping > 0 && self.known.enclosing(open.ordinal).is_some() {
            self.overlapping -= 1;
        }
        Some(open)
    }

    /// Returns false if no call is open for it.
    #[inline(always)]
    fn complete<V: Visitor<Tag = T>>(
        &mut self,
        name: NameId,
        role: Role,
        ending: Ending,
        attributes: Packed,
        visitor: &mut V,
    ) -> bool {
        let is_on_top =
            self.nested.last().is_some_and(|top| top.name == name && top.instance == role.instance);
        let open = if is_on_top { self.pop() } else { self.take(name, role.instance, visitor) };
        let Some(open) = open else { return false };
        self.close(open, ending, attributes, visitor);
        true
    }

    /// Gives up all open calls, the newest first.
    pub(crate) fn give_up<V: Visitor<Tag = T>>(&mut self, visitor: &mut V) {
        if !self.polls.is_empty() {
            self.give_up_polls(visitor);
        }
        let mut orphans: Vec<Open<T>> =
            std::mem::take(&mut self.orphans).into_values().flatten().collect();
        orphans.sort_unstable_by_key(|open| open.ordinal);
        let mut declared: Vec<(u64, Instance)> =
            self.declared.iter().map(|(&key, open)| (open.ordinal, key)).collect();
        declared.sort_unstable();
        while let Some(open) =
            (declared.pop().and_then(|(_, instance)| self.declared.remove(&instance)))
                .or_else(|| orphans.pop())
                .or_else(|| self.pop())
        {
            self.close(open, Ending::Unfinished, Packed::default(), visitor);
        }
    }

    /// The same, before another trace.
    pub(crate) fn end_trace<V: Visitor<Tag = T>>(&mut self, visitor: &mut V) {
        self.give_up(visitor);
        self.now = i64::MIN;
    }

    /// Moves on to `time`, and says whether that is in order.
    #[inline(always)]
    fn advance(&mut self, time: i64) -> Ending {
        if time < self.now {
            return Ending::Misordered;
        }
        self.now = time;
        Ending::Whole
    }

    pub(crate) fn event<V: Visitor<Tag = T>>(&mut self, event: Event, visitor: &mut V) {
        self.event_at(event, event.time().map_or(i64::MIN, |time| time.nearest_i64()), visitor);
    }

    /// The same by another clock.
    pub(crate) fn event_at<V: Visitor<Tag = T>>(
        &mut self,
        event: Event,
        time: i64,
        visitor: &mut V,
    ) {
        let Event { head, packed: attributes, .. } = event;
        let role = self.roles.of(event);
        let in_order = self.advance(time);
        let ending = match role {
            Role { is_unfinished: true, .. } => Ending::Unfinished,
            Role { is_clipped: true, .. } => Ending::Clipped,
            _ => in_order,
        };
        let is_exit = role.lifecycle == Lifecycle::COMPLETE;
        if let Some(name) = head.name.filter(|_| head.time.is_some()) {
            if role.lifecycle == Lifecycle::START {
                return self.start(name, role, ending, attributes, visitor);
            }
            if is_exit && self.complete(name, role, ending, attributes, visitor) {
                return;
            }
            if !self.polls.is_empty() && self.poll_step(name, role, visitor).is_some() {
                return;
            }
        }
        // Any open call's exit may be among the lost events.
        if head.name.is_some() && head.name == self.roles.gap {
            self.give_up(visitor);
        }
        let point = Point { head, time: self.now, is_stray: is_exit, attributes };
        let place = role.parent.map_or(self.innermost(self.nested.len()), Caller::Declared);
        visitor.point(point, self.find(place, u64::MAX).map(|open| &mut open.tag));
    }
}
