//! A thread's open calls, and which of them a `longjmp` or an exception has left without an exit.
//!
//! A call is gone once a later frame takes its place on the stack. An inlined call has no frame of its
//! own: it is gone once the same place in the code is entered again, or its caller exits.

use std::ptr::NonNull;

use bxes_encoder::Ticket;

use crate::edge::{Edge, Side, Stack};
use crate::list::List;
use crate::signal_stack;

#[derive(Clone, Copy)]
pub struct Call {
    pub entry: Edge,
    /// Its exit lies below this height.
    ceiling: usize,
    /// With this its exit is written quickly.
    pub ticket: Ticket,
}

impl Call {
    /// No exit lies below this, so the hot path leaves such a call alone.
    const CLIPPED: usize = 0;

    #[inline(always)]
    fn new(entry: Edge, ceiling: usize) -> Self {
        Self { entry, ceiling, ticket: Ticket::NONE }
    }

    /// Whether the log has a later start for it than its entry.
    pub fn is_clipped(self) -> bool {
        self.ceiling == Self::CLIPPED
    }

    #[inline(always)]
    fn ends_with(&self, exit: Edge) -> bool {
        self.entry.function == exit.function && exit.height() < self.ceiling
    }

    /// A call that shares this one's frame.
    #[inline(always)]
    fn inlined(&self, entry: Edge) -> Self {
        let stack = self.entry.stack;
        Self::new(Edge { stack, ..entry }, stack + 1)
    }
}

/// Where a new call belongs.
pub struct Place {
    /// How many of the open calls are still there.
    pub depth: usize,
    pub call: Call,
}

/// All zeros is a valid one.
#[repr(C)]
pub struct Calls {
    pub open: List<Call>,
    /// Where the frame of the outermost ends.
    outer_end: usize,
    pub stack: Stack,
}

/// How many of `calls`, which all lie in the frame of `entry` or below, it is inlined into.
fn sharing_frame(calls: &[Call], entry: Edge) -> usize {
    let shares = |call: &&Call| {
        let open = call.entry;
        open.caller == entry.caller && open.stack + Calls::ARGUMENTS >= entry.stack
    };
    let first_site = calls.first().map(|call| call.entry.site);
    let sharing = calls.iter().take_while(shares).enumerate();
    // One frame has no site twice.
    let count = sharing
        .take_while(|(index, call)| *index == 0 || Some(call.entry.site) != first_site)
        .take_while(|(_, call)| call.entry.site != entry.site)
        .count();
    // One call site may call several functions through a pointer, whose frames then look alike.
    let prologue = entry.function..entry.site;
    let owns_site = |call: &Call| {
        prologue.contains(&call.entry.function) || prologue.contains(&call.entry.site)
    };
    if entry.is_in_prologue() && !calls[..count].iter().any(owns_site) { 0 } else { count }
}

impl Calls {
    /// A frame may end this much lower for a moment, while the arguments of a call are still on it.
    const ARGUMENTS: usize = 32;

    /// The call that `entry` opens, if it plainly lies in the innermost one.
    ///
    /// # Safety
    /// The edge's hook is running.
    #[inline(always)]
    pub unsafe fn plain_call(&self, entry: Edge) -> Option<Call> {
        let innermost = self.open.last()?;
        let Edge { stack, caller, site, .. } = innermost.entry;
        if entry.stack == stack {
            // Later in the same function. A loop must go back at some time, and is looked at then.
            let is_later =
                entry.site > site && entry.function.wrapping_sub(site) > entry.site - site;
            return (entry.caller == caller && is_later).then(|| innermost.inlined(entry));
        }
        // SAFETY: the caller promises this.
        unsafe { self.stack.shows_call(stack, entry) }.then_some(Call::new(entry, stack))
    }

    /// Follows an edge if it is plain, and returns its call.
    ///
    /// # Safety
    /// The edge's hook is running.
    #[inline(always)]
    pub unsafe fn try_follow(&mut self, side: Side, edge: Edge) -> Option<NonNull<Call>> {
        if side == Side::Exit {
            return if self.is_plain_exit(edge) { self.open.pop_in_place() } else { None };
        }
        // SAFETY: the caller promises this.
        let call = unsafe { self.plain_call(edge) }?;
        self.open.try_push(call)
    }

    #[inline(always)]
    pub fn is_plain_exit(&self, exit: Edge) -> bool {
        self.open.last().is_some_and(|innermost| innermost.ends_with(exit))
    }

    /// The index of the call that `exit` ends. Those after it are gone.
    pub fn ended_by(&self, exit: Edge) -> Option<usize> {
        let is_named = |call: &Call| call.entry.function == exit.function;
        let is_it = |call: &Call| call.ends_with(exit) || is_named(call) && call.is_clipped();
        self.open.iter().rposition(is_it).or_else(|| self.open.iter().rposition(is_named))
    }

    /// Whether a frame from `stack` to `end`, which lies above the innermost call, is a coroutine's or a
    /// signal handler's on a stack of its own.
    #[cold]
    fn is_on_other_stack(&self, stack: usize, end: usize) -> bool {
        let (Some(outermost), Some(innermost)) = (self.open.first(), self.open.last()) else {
            return false;
        };
        let is_in_local_array = stack > outermost.entry.stack && end < self.outer_end;
        let is_on = |stack: usize| signal_stack::addresses().contains(&stack);
        let has_risen = innermost.entry.stack <= outermost.entry.stack;
        has_risen && (is_in_local_array || stack > self.stack.end)
            || is_on(stack) && !is_on(innermost.entry.stack)
    }

    /// Finds the place of an entry whose frame ends at `end`.
    pub fn place(&mut self, entry: Edge, end: usize) -> Place {
        self.stack.extend(entry.stack, end);
        let mut open = &self.open[..];
        // Calls on a stack above the thread's own are left once the thread is back on that.
        let own = open.first().map_or(0, |outermost| outermost.entry.stack);
        while let [before @ .., last] = open
            && last.entry.stack > own
            && entry.stack <= own
        {
            open = before;
        }
        let mut below = 0;
        let enclosing = open.iter().rposition(|call| {
            let stack = call.entry.stack;
            let is_other_stack = stack < std::mem::replace(&mut below, stack);
            is_other_stack || stack >= end && stack > entry.stack
        });
        let enclosing = enclosing.map_or(0, |index| index + 1);
        let depth = enclosing + sharing_frame(&open[enclosing..], entry);
        if depth < open.len() && self.is_on_other_stack(entry.stack, end) {
            return Place { depth: open.len(), call: Call::new(entry, usize::MAX) };
        }
        let call = match open[..depth].last() {
            Some(outer) if depth > enclosing => outer.inlined(entry),
            Some(outer) if outer.entry.stack > entry.stack => Call::new(entry, outer.entry.stack),
            _ => Call::new(entry, usize::MAX),
        };
        if depth == 0 {
            self.outer_end = end;
        }
        Place { depth, call }
    }

    /// Forgets those calls from `depth` on that lie on a coroutine's stack. They are not gone, and may
    /// exit when the thread comes back to it.
    #[cold]
    pub fn drop_suspended(&mut self, depth: usize) {
        /// No frame is taken to be larger than this.
        const FAR: usize = 1 << 20;
        let stack = |index: usize| self.open[index].entry.stack;
        let leaves_stack = |&index: &usize| stack(index - 1).wrapping_sub(stack(index)) > FAR;
        let first = (depth..self.open.len()).find(leaves_stack);
        // A handler that has jumped off the signal stack never comes back.
        if let Some(first) = first.filter(|&it| !signal_stack::addresses().contains(&stack(it))) {
            self.open.truncate(first);
        }
    }

    pub fn clip_all(&mut self) {
        for call in self.open.iter_mut() {
            call.ceiling = Call::CLIPPED;
        }
    }
}
