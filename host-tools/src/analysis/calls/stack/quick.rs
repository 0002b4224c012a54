//! The edges that simply nest, which nearly all do.

use super::{Caller, Counts, Open, Stack};
use crate::analysis::calls::visitor::{Call, Ending, Entry, Visitor};
use crate::model::{Edge, Events, Packed};

impl<T, C: Counts> Stack<'_, T, C> {
    /// Starts a call inside the newest one. Returns false if there is none.
    #[inline(always)]
    fn quick_start<V: Visitor<Tag = T>>(&mut self, edge: Edge, visitor: &mut V) -> bool {
        let Edge { name, nanos: now, .. } = edge;
        let depth = self.nested.len();
        let Some(caller) = self.nested.last_mut() else { return false };
        caller.callees = 1;
        caller.own = caller.own.wrapping_add(now.wrapping_sub(caller.own_since) as u64);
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
        let tag = visitor.enter(entry, Some(&mut caller.tag));
        self.nested.push(Open {
            name,
            callees: 0,
            start: now,
            own: 0,
            own_since: now,
            ordinal,
            instance: None,
            caller: Caller::Nested(depth - 1),
            is_recursive,
            ending: Ending::Whole,
            tag,
        });
        true
    }

    /// Ends the newest call. Returns false if the edge is not its end.
    #[inline(always)]
    fn quick_complete<V: Visitor<Tag = T>>(&mut self, edge: Edge, visitor: &mut V) -> bool {
        let Edge { name, nanos: now, .. } = edge;
        let [.., caller, top] = &mut self.nested[..] else { return false };
        if top.name != name || top.instance.is_some() {
            return false;
        }
        caller.callees = 0;
        caller.own_since = now;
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
            let is_taken = match edge.is_exit {
                _ if edge.nanos < now => false,
                true => self.quick_complete(edge, visitor),
                false => self.quick_start(edge, visitor),
            };
            if is_taken {
                now = edge.nanos;
            }
            is_taken
        });
        self.now = now;
    }
}
