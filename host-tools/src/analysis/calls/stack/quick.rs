//! The edges that simply nest, which nearly all do.

use super::{Counts, Open, Stack};
use crate::analysis::calls::visitor::{Call, Ending, Entry, Visitor};
use crate::model::{Events, NameId, Packed};

impl<T, C: Counts> Stack<'_, T, C> {
    /// Tells of a call inside the newest one, if there is any. That goes on with its own time at `resumed`.
    #[inline(always)]
    fn quick_enter<V: Visitor<Tag = T>>(
        &mut self,
        name: NameId,
        time: i64,
        resumed: i64,
        visitor: &mut V,
    ) -> T {
        let caller = self.nested.last_mut().map(|caller| {
            caller.own = caller.own.wrapping_add(time.wrapping_sub(caller.own_since) as u64);
            caller.own_since = resumed;
            &mut caller.tag
        });
        let ordinal = self.ordinal;
        self.ordinal += 1;
        let attributes = Packed::default();
        visitor.enter(Entry { name, time, ordinal, outlives_caller: false, attributes }, caller)
    }

    /// A call that makes none, and so need not go on the stack.
    #[inline(always)]
    fn quick_leaf<V: Visitor<Tag = T>>(
        &mut self,
        name: NameId,
        start: i64,
        end: i64,
        visitor: &mut V,
    ) {
        let ordinal = self.ordinal;
        let tag = self.quick_enter(name, start, end, visitor);
        let is_recursive = *self.counts.of(name) > 0;
        let own = end.wrapping_sub(start) as u64;
        let call = Call { name, start, end, ordinal, own, is_recursive, ending: Ending::Whole };
        visitor.exit(call, tag, Packed::default());
    }

    #[inline(always)]
    fn quick_start<V: Visitor<Tag = T>>(&mut self, name: NameId, now: i64, visitor: &mut V) {
        let ordinal = self.ordinal;
        let tag = self.quick_enter(name, now, now, visitor);
        if let Some(caller) = self.nested.last_mut() {
            caller.callees = 1;
        }
        let count = self.counts.of(name);
        *count += 1;
        self.nested.push(Open {
            name,
            callees: 0,
            start: now,
            own: 0,
            own_since: now,
            ordinal,
            instance: None,
            caller: Self::nested_caller(self.nested.len()),
            is_recursive: *count > 1,
            ending: Ending::Whole,
            tag,
        });
    }

    /// Ends `top`, which was the newest call.
    #[inline(always)]
    fn quick_complete<V: Visitor<Tag = T>>(&mut self, top: Open<T>, now: i64, visitor: &mut V) {
        if let Some(caller) = self.nested.last_mut() {
            caller.callees = 0;
            caller.own_since = now;
        }
        let Open { name, start, own, own_since, ordinal, is_recursive, ending, tag, .. } = top;
        *self.counts.of(name) -= 1;
        let own = own.wrapping_add(now.wrapping_sub(own_since) as u64);
        let call = Call { name, start, end: now, ordinal, own, is_recursive, ending };
        visitor.exit(call, tag, Packed::default());
    }

    /// Takes the edges that come next while they simply nest. This is the hot path;
    /// [`event`](Self::event) handles every event, these too.
    #[inline(never)]
    pub(crate) fn edges<V: Visitor<Tag = T>>(&mut self, events: &mut Events, visitor: &mut V) {
        // Without overlaps and async calls, each nested call is the one open callee of the call before it.
        if !self.known.is_empty() || !self.polls.is_empty() {
            return;
        }
        events.with_edges(|edges| {
            if edges.nanos() != self.now {
                return;
            }
            while let Some(edge) = edges.peek() {
                let name = edge.name();
                if edge.is_exit() {
                    let is_it = |top: &mut Open<T>| top.name == name && top.instance.is_none();
                    let Some(top) = self.nested.pop_if(is_it) else { break };
                    self.quick_complete(top, edges.take(edge), visitor);
                    continue;
                }
                let start = edges.take(edge);
                match edges.peek() {
                    Some(exit) if exit.ends(edge) => {
                        self.quick_leaf(name, start, edges.take(exit), visitor)
                    }
                    _ => self.quick_start(name, start, visitor),
                }
            }
            self.now = edges.nanos();
        });
    }
}
