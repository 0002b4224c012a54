//! Whose events are being recorded: the task, the interrupt and the trace.

/// Tasks have the even trace ids, and other traces the odd ones.
#[inline(always)]
pub const fn trace_of(task: u16) -> u32 {
    2 * task as u32
}

/// What an encoder's records depend on. The host follows the same rules.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Context {
    pub trace: u32,
    pub running: u16,
    /// The interrupt that is being handled, or 0.
    pub interrupt: u16,
}

impl Context {
    pub const fn new() -> Self {
        Self { trace: 0, running: 0, interrupt: 0 }
    }

    /// The interrupt or else the task whose code runs.
    #[inline(always)]
    pub const fn actor(&self) -> u16 {
        if self.interrupt == 0 { self.running } else { self.interrupt }
    }

    /// `task` runs from now on, or once the interrupts have ended.
    #[inline(always)]
    pub const fn switch_task(&mut self, task: u16) {
        self.running = task;
        if self.interrupt == 0 {
            self.trace = trace_of(task);
        }
    }

    /// `interrupt` is being handled from now on, or with 0 none.
    #[inline(always)]
    pub const fn handle_interrupt(&mut self, interrupt: u16) {
        self.interrupt = interrupt;
        self.trace = trace_of(self.actor());
    }
}

/// The ids of the tasks that were declared, with a bit for all that leave one remainder by 32.
#[derive(Debug)]
pub struct Declared {
    bits: u32,
}

impl Declared {
    pub const NONE: Self = Self { bits: 0 };

    /// Adds `task`, and returns whether it may have been there.
    #[inline(always)]
    pub const fn add(&mut self, task: u16) -> bool {
        let bit = 1 << (task % 32);
        let was_set = self.bits & bit != 0;
        self.bits |= bit;
        was_set
    }
}

/// How many tasks and interrupts can have another trace than their own at one time.
pub const MAX_CASES: usize = 8;

/// The current trace of each task or interrupt that is not recording to its own.
#[derive(Debug)]
pub struct Cases {
    len: u8,
    actors: [u16; MAX_CASES],
    traces: [u32; MAX_CASES],
}

impl Cases {
    pub const fn new() -> Self {
        Self { len: 0, actors: [0; MAX_CASES], traces: [0; MAX_CASES] }
    }

    #[inline(always)]
    pub const fn is_empty(&self) -> bool {
        self.len == 0
    }

    fn index_of(&self, actor: u16) -> Option<usize> {
        self.actors.iter().take(self.len.into()).position(|&it| it == actor)
    }

    /// The trace that `actor` goes on with, unless that is its own.
    pub fn get(&self, actor: u16) -> Option<u32> {
        self.traces.get(self.index_of(actor)?).copied()
    }

    /// Returns false if there is no room to remember it.
    pub fn set(&mut self, actor: u16, trace: u32) -> bool {
        let len = usize::from(self.len);
        match self.index_of(actor) {
            Some(index) if trace == trace_of(actor) => {
                let last = (len - 1) % MAX_CASES;
                self.put(index, self.actors[last], self.traces[last]);
                self.len -= 1;
            }
            Some(index) => self.put(index, actor, trace),
            None if trace == trace_of(actor) => {}
            None if len >= MAX_CASES => return false,
            None => {
                self.put(len, actor, trace);
                self.len += 1;
            }
        }
        true
    }

    fn put(&mut self, index: usize, actor: u16, trace: u32) {
        // The remainder spares the code for a panic.
        self.actors[index % MAX_CASES] = actor;
        self.traces[index % MAX_CASES] = trace;
    }
}

/// Gives out the handles of traces, and knows their numbers on the wire.
///
/// A handle has 32 bits. The first 2³⁰ are given out once, and the rest again and again. Its number
/// tells the rounds apart, for a handle that is younger than 2³⁰ other traces.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct TraceIds {
    /// The handle that was given out last.
    pub last: u32,
    /// How often the handles have come round.
    pub rounds: u32,
}

impl TraceIds {
    const REUSED: u32 = 1 << 31;
    /// The greatest odd handle stands for no trace.
    const GREATEST: u32 = u32::MAX - 2;

    pub const fn new() -> Self {
        Self { last: 0, rounds: 0 }
    }

    pub const fn take(&mut self) -> u32 {
        if self.last >= Self::GREATEST {
            self.rounds = self.rounds.wrapping_add(1);
            self.last = Self::REUSED - 1;
        }
        self.last = (self.last + 1) | 1;
        self.last
    }

    /// The number of the trace that has `handle`.
    #[inline]
    pub const fn number(&self, handle: u32) -> u64 {
        if handle < Self::REUSED {
            return handle as u64;
        }
        let is_from_round_before = handle > self.last;
        let round = self.rounds.saturating_sub(is_from_round_before as u32);
        handle as u64 + round as u64 * Self::REUSED as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_go_on_rising_when_handles_come_round_again() {
        let mut ids = TraceIds { last: u32::MAX - 6, rounds: 0 };
        let handles: [u32; 4] = core::array::from_fn(|_| ids.take());
        assert_eq!(handles, [u32::MAX - 4, u32::MAX - 2, (1 << 31) + 1, (1 << 31) + 3]);
        let top = u64::from(u32::MAX);
        assert_eq!(handles.map(|it| ids.number(it)), [top - 4, top - 2, top + 2, top + 4]);
        assert_eq!(ids.number(1), 1, "an early trace may stay open for good");
    }

    #[test]
    fn a_task_that_returns_to_its_own_trace_frees_its_place() {
        let mut cases = Cases::new();
        assert!((1..=8).all(|task| cases.set(task, 101 + trace_of(task))));
        assert!(!cases.set(9, 1));
        assert!(cases.set(3, trace_of(3)) && cases.set(9, 1));
        assert_eq!([3, 8, 9].map(|task| cases.get(task)), [None, Some(117), Some(1)]);
    }
}
