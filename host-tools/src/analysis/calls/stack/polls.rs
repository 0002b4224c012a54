//! The calls of async functions, which are callers only while they are polled.
//!
//! Such a call lies among the declared ones, under its instance. Its caller is whatever polled it first.

use bxes_encoder::{Lifecycle, Standard};
use hashbrown::HashSet;

use super::open::{Caller, Link, Open, Poll, Polled, Polls};
use super::{Counts, LONGEST_SEARCH, Stack};
use crate::analysis::calls::roles::{Instance, Role};
use crate::analysis::calls::visitor::{Ending, Visitor};
use crate::model::{NameId, Packed};

impl<T, C: Counts> Stack<'_, T, C> {
    /// The call that runs on top of the first `depth` nested ones.
    #[inline(always)]
    pub(super) fn innermost(&self, depth: usize) -> Caller {
        match self.polls.running.last() {
            Some(poll) if poll.depth >= depth => Caller::Declared(poll.instance),
            _ => Self::nested_caller(depth),
        }
    }

    fn link_to(&mut self, place: Caller) -> Option<Link> {
        self.find(place, u64::MAX).map(|open| Link { place, ordinal: open.ordinal })
    }

    fn follow(&mut self, Link { place, ordinal }: Link) -> Option<&mut Open<T>> {
        self.find(place, u64::MAX).filter(|open| open.ordinal == ordinal)
    }

    fn release(&mut self, caller: Option<Link>) {
        let now = self.now;
        if let Some(caller) = caller.and_then(|caller| self.follow(caller)) {
            caller.lose_callee(now);
        }
    }

    /// Takes in a call that has just started, and returns the declared one that had its instance.
    #[cold]
    pub(super) fn start_polling(&mut self, instance: Instance, open: Open<T>) -> Option<Open<T>> {
        let caller = self.link_to(open.caller).map(|caller| caller.ordinal);
        self.polls.calls.insert(instance, Polled { caller, parked: None });
        self.polls.running.push(Poll { instance, depth: self.nested.len(), poller: None });
        self.declared.insert(instance, open)
    }

    /// Follows a `suspend` or a `resume`. `None` for another event, or one of no open async call.
    pub(super) fn poll_step<V: Visitor<Tag = T>>(
        &mut self,
        name: NameId,
        role: Role,
        visitor: &mut V,
    ) -> Option<()> {
        let is_suspended = match role.lifecycle {
            Lifecycle::Standard(Standard::Suspend) => true,
            Lifecycle::Standard(Standard::Resume) => false,
            _ => return None,
        };
        let instance = role.instance.filter(|it| self.polls.calls.contains_key(it))?;
        let open = self.declared.get_mut(&instance).filter(|open| open.name == name)?;
        visitor.poll(open.ordinal, is_suspended, &mut open.tag);
        if is_suspended {
            self.suspend(instance);
        } else {
            self.resume(instance);
        }
        Some(())
    }

    /// Suspends a call that runs, and any that run inside it.
    fn suspend(&mut self, instance: Instance) {
        while self.polls.calls.get(&instance).is_some_and(|call| call.parked.is_none())
            && self.suspend_innermost().is_some()
        {}
    }

    fn suspend_innermost(&mut self) -> Option<()> {
        let Poll { instance, depth, poller } = self.polls.running.pop()?;
        // Parking is not free, so the oldest stay where they are if there are very many.
        let count = self.nested.len().saturating_sub(depth).min(LONGEST_SEARCH);
        let parked = (0..count).filter_map(|_| self.pop()).collect();
        self.release(poller);
        let polled = self.polls.calls.get_mut(&instance)?;
        polled.parked = Some(parked);
        // A caller that ends first does not wait for it, and goes on with its own time.
        let open = self.declared.get_mut(&instance)?;
        if self.known.enclosing(open.ordinal).is_some() {
            let place = std::mem::replace(&mut open.caller, Caller::None);
            let caller = polled.caller.take().map(|ordinal| Link { place, ordinal });
            self.release(caller);
        }
        Some(())
    }

    /// `None` unless the call was suspended.
    fn resume(&mut self, instance: Instance) -> Option<()> {
        let polled = self.polls.calls.get_mut(&instance)?;
        let (parked, caller) = (polled.parked.take()?, polled.caller);
        let (depth, now) = (self.nested.len(), self.now);
        let mut poller = self.link_to(self.innermost(depth));
        if let Some(caller) = poller.take_if(|poller| Some(poller.ordinal) == caller) {
            // A caller that was parked may be back in another place.
            self.declared.get_mut(&instance)?.caller = caller.place;
        } else if let Some(poller) = poller.and_then(|poller| self.follow(poller)) {
            poller.gain_callee(now);
        }
        self.polls.running.push(Poll { instance, depth, poller });
        for open in parked.into_iter().rev() {
            *self.counts.of(open.name) += 1;
            self.overlapping += usize::from(self.known.enclosing(open.ordinal).is_some());
            let caller = self.innermost(self.nested.len());
            self.nested.push(Open { caller, ..open });
        }
        Some(())
    }

    /// Takes out an async call that ends.
    #[cold]
    pub(super) fn end_polling<V: Visitor<Tag = T>>(
        &mut self,
        instance: Instance,
        visitor: &mut V,
    ) -> Option<Open<T>> {
        self.suspend(instance);
        let Polled { caller, parked } = self.polls.calls.remove(&instance)?;
        for open in parked.into_iter().flatten() {
            self.abandon(open, visitor);
        }
        let open = self.declared.remove(&instance)?;
        let caller = caller.map(|ordinal| Link { place: open.caller, ordinal });
        if caller.is_some_and(|caller| self.follow(caller).is_none()) {
            self.note_outliving(open.ordinal);
        }
        self.release(caller);
        Some(Open { caller: Caller::None, ..open })
    }

    fn abandon<V: Visitor<Tag = T>>(&mut self, open: Open<T>, visitor: &mut V) {
        let open = Open { caller: Caller::None, ..open };
        self.close(open, Ending::Unfinished, Packed::default(), visitor);
    }

    /// Gives up the async calls and the nested ones, which call each other, the newest first.
    #[cold]
    pub(super) fn give_up_polls<V: Visitor<Tag = T>>(&mut self, visitor: &mut V) {
        let mut all: Vec<_> = std::iter::from_fn(|| self.pop()).map(|open| (open, None)).collect();
        for (instance, polled) in std::mem::replace(&mut self.polls, Polls::new()).calls {
            all.extend(self.declared.remove(&instance).map(|open| (open, polled.caller)));
            all.extend(polled.parked.into_iter().flatten().map(|open| (open, None)));
        }
        all.sort_unstable_by_key(|(open, _)| open.ordinal);
        let ordinals: HashSet<u64> = all.iter().map(|(open, _)| open.ordinal).collect();
        for (open, caller) in all.into_iter().rev() {
            if caller.is_some_and(|caller| !ordinals.contains(&caller)) {
                self.note_outliving(open.ordinal);
            }
            self.abandon(open, visitor);
        }
    }
}
