//! The edges that simply nest, which nearly all do.

use super::{Counts, Open, Stack};
use crate::analysis::calls::visitor::{Call, Ending, Entry, Visitor};
use crate::model::{Edge, Events, Packed};

impl<T, C: Counts> Stack<'_, T, C> {
    /// Starts a call inside the newest one, if there is any.
    #[inline(always)]
    fn quick_start<V: Visitor<Tag = T>>(&mut self, edge: Edge, visitor: &mut V) {
        let Edge { name, nanos: now, .. } = edge;
        let depth = self.nested.len();
        let caller = self.nested.last_mut().map(|caller| {
            caller.callees = 1;
            caller.own = caller.own.wrapping_add(now.wrapping_sub(caller.own_since) as u64);
            &mut caller.tag
        });
        let ordinal = self.ordinal;
        self.ordinal += 1;
        let count = self.counts.of(name);
        *count += 1;
        let is_recursive = *count > 1;
        let entry = Entry {
            name,
            time: now,
            ordinal,
            outlives_caller: false,
            attributes: Packed::default(),
        };
        let tag = visitor.enter(entry, caller);
        self.nested.push(Open {
            name,
            callees: 0,
            start: now,
            own: 0,
            own_since: now,
            ordinal,
            instance: None,
            caller: Self::nested_caller(depth),
            is_recursive,
            ending: Ending::Whole,
            tag,
        });
    }

    /// Ends the newest call. Returns false if the edge is not its end.
    #[inline(always)]
    fn quick_complete<V: Visitor<Tag = T>>(&mut self, edge: Edge, visitor: &mut V) -> bool {
        let Edge { name, nanos: now, .. } = edge;
        let [outer @ .., top] = &mut self.nested[..] else { return false };
        if top.name != name || top.instance.is_some() {
            return false;
        }
        if let Some(caller) = outer.last_mut() {
            caller.callees = 0;
            caller.own_since = now;
        }
        *self.counts.of(name) -= 1;
        let Open { start, own, own_since, ordinal, is_recursive, ending, .. } = *top;
        let own = own.wrapping_add(now.wrapping_sub(own_since) as u64);
        let call = Call { name, start, end: now, ordinal, own, is_recursive, ending };
        if let Some(top) = self.nested.pop() {
            visitor.exit(call, top.tag, Packed::default());
        }
        true
    }

    /// Takes the edges that come next while they simply nest. This is the hot path;
    /// [`event`](Self::event) handles every event, these too.
    #[inline(never)]
    pub(crate) fn edges<V: Visitor<Tag = T>>(&mut self, events: &mut Events, visitor: &mut V) {
        // Without overlaps, each nested call is the one open callee of the call before it.
        if !self.known.is_empty() {
            return;
        }
        let mut now = self.now;
        events.edges_while(|edge| {
            if edge.nanos < now {
                return false;
            }
            if !edge.is_exit {
                self.quick_start(edge, visitor);
            } else if !self.quick_complete(edge, visitor) {
                return false;
            }
            now = edge.nanos;
            true
        });
        self.now = now;
    }
}
