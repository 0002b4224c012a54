//! The calls that are open in each trace of a boot, which a `longjmp` or a loss ends.

use bxes_encoder::{Lifecycle, Standard};
use hashbrown::HashMap;

use crate::model::{NameId, TraceId, Word, edges_in};

/// An exit looks through no more calls for its entry.
const LONGEST_SEARCH: usize = 4096;
/// One call keeps no more jump buffers. Its older ones become unknown.
const MOST_BUFFERS: usize = 256;

/// What `setjmp` or `longjmp` does with the buffer at this address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Jump {
    Set(u32),
    Go(u32),
}

/// A jump buffer that was filled while `depth` calls were open.
#[derive(Clone, Copy)]
struct Buffer {
    address: u32,
    depth: usize,
}

/// Those of one trace.
#[derive(Default)]
pub(super) struct Stack {
    calls: Vec<NameId>,
    /// In the order of their filling, which is also by depth.
    buffers: Vec<Buffer>,
    /// Calls beside these may be open, such as those that overlap.
    pub(super) may_have_others: bool,
}

impl Stack {
    fn is_empty(&self) -> bool {
        self.calls.is_empty() && self.buffers.is_empty() && !self.may_have_others
    }

    #[inline(always)]
    fn exit(&mut self, name: NameId) {
        if self.calls.pop_if(|top| *top == name).is_none() {
            self.exit_below_top(name);
        }
        // A buffer lasts as long as the call that filled it.
        while self.buffers.pop_if(|buffer| buffer.depth > self.calls.len()).is_some() {}
    }

    #[cold]
    fn exit_below_top(&mut self, name: NameId) {
        if let Some(above) = self.calls.iter().rev().take(LONGEST_SEARCH).position(|it| *it == name)
        {
            self.calls.truncate(self.calls.len() - above - 1);
            self.may_have_others = true;
        }
    }

    /// Follows an event. One of an `instance` belongs to a call that may overlap others.
    #[inline(always)]
    pub(super) fn event(&mut self, name: NameId, lifecycle: Lifecycle, is_of_instance: bool) {
        match lifecycle {
            _ if is_of_instance => self.may_have_others = true,
            Lifecycle::Standard(Standard::Start) => self.calls.push(name),
            Lifecycle::Standard(Standard::Complete) => self.exit(name),
            _ => {}
        }
    }

    pub(super) fn edges(&mut self, words: &[Word]) {
        for edge in edges_in(words) {
            self.event(edge.name(), edge.lifecycle(), false);
        }
    }

    pub(super) fn set_jump(&mut self, address: u32) {
        let depth = self.calls.len();
        let first = self.buffers.partition_point(|buffer| buffer.depth < depth);
        let own = &self.buffers[first..];
        let same = own.iter().position(|buffer| buffer.address == address);
        if let Some(replaced) = same.or((own.len() == MOST_BUFFERS).then_some(0)) {
            self.buffers.remove(first + replaced);
        }
        self.buffers.push(Buffer { address, depth });
    }

    /// How many calls were open at the `setjmp` of the buffer at `address`, if that is known.
    pub(super) fn depth_at(&self, address: u32) -> Option<usize> {
        self.buffers.iter().rfind(|buffer| buffer.address == address).map(|buffer| buffer.depth)
    }

    /// Takes out the calls from `depth` on, the newest first.
    pub(super) fn unwind(&mut self, depth: usize) -> impl Iterator<Item = NameId> {
        self.buffers.truncate(self.buffers.partition_point(|buffer| buffer.depth <= depth));
        self.calls.drain(depth..).rev()
    }
}

/// A boot may have millions of traces, so those with nothing open take no room.
#[derive(Default)]
pub(super) struct OpenCalls {
    /// The trace that was asked for last, whose stack is `current`.
    trace: Option<TraceId>,
    current: Stack,
    others: HashMap<TraceId, Stack>,
}

impl OpenCalls {
    #[inline(always)]
    pub(super) fn of(&mut self, trace: TraceId) -> &mut Stack {
        if self.trace != Some(trace) {
            self.put_away();
            self.trace = Some(trace);
            if let Some(stack) = self.others.remove(&trace) {
                self.current = stack;
            }
        }
        &mut self.current
    }

    fn put_away(&mut self) {
        if let Some(trace) = self.trace.take().filter(|_| !self.current.is_empty()) {
            self.others.insert(trace, std::mem::take(&mut self.current));
        }
    }

    /// Forgets everything, and returns the traces in which a call may have been open.
    pub(super) fn forget(&mut self) -> Vec<TraceId> {
        self.put_away();
        let stacks = std::mem::take(&mut self.others).into_iter();
        let open = stacks.filter(|(_, stack)| !stack.calls.is_empty() || stack.may_have_others);
        let mut traces: Vec<TraceId> = open.map(|(trace, _)| trace).collect();
        traces.sort_unstable_by_key(|trace| trace.0);
        traces
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn buffers_take_no_more_room_than_the_open_calls_allow() {
        let mut stack = Stack::default();
        stack.set_jump(1);
        stack.event(NameId(0), Lifecycle::START, false);
        (2..1_000_000).for_each(|address| stack.set_jump(address));
        assert_eq!(stack.buffers.len(), 1 + MOST_BUFFERS);
        assert_eq!([1, 2, 999_999].map(|it| stack.depth_at(it)), [Some(0), None, Some(1)]);
        stack.event(NameId(0), Lifecycle::COMPLETE, false);
        (0..1_000_000).for_each(|_| stack.set_jump(1));
        assert_eq!(stack.buffers.len(), 1);
    }
}
