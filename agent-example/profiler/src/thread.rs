//! One thread's state, and who may touch it when.
//!
//! A thread marks itself busy and then reads the generation. A flusher changes the generation, puts a
//! barrier on all threads and then reads `busy`. So one of them always sees the other, and the hot
//! path needs no lock or fence.

use std::cell::{Cell, UnsafeCell};
use std::mem::MaybeUninit;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, AtomicU64, AtomicUsize, compiler_fence};

use crate::calls::Call;
use crate::edge::{Edge, Side, Stack};
use crate::list::List;
use crate::memory::{self, Mapping, PAGE};
use crate::process::PROCESS;
use crate::stream::{Stream, When};
use crate::{modules, run, signal_stack, slot, system};

/// How many edges signal handlers may make while they have broken into one hook.
const MOST_PENDING: usize = 1 << 15;
/// No generation is this one.
const NEVER: u64 = u64::MAX;

type FirstCalls = [Call; 24];

/// An edge of a signal handler that broke into a hook.
#[derive(Clone, Copy)]
struct Pending {
    side: Side,
    edge: Edge,
    ticks: u64,
}

/// It lies behind its signal stack. It is never unmapped, and later threads use it again.
#[repr(C)]
pub struct Thread {
    /// The stack address of the hook that is running, or 0.
    busy: AtomicUsize,
    /// The generation in which the hot path may be taken.
    plain_in: Cell<u64>,
    /// The generation that the stream is up to date with.
    settled_in: Cell<u64>,
    /// With those that found no room.
    pending_count: AtomicU32,
    /// It waits for a flusher, and touches nothing meanwhile.
    is_aside: AtomicBool,
    /// The run of the stream, or 0 if there is none. After a fork, it is not the process's.
    run: AtomicU64,
    pending: UnsafeCell<List<Pending>>,
    pub is_taken: AtomicBool,
    /// How often the C library has called the destructor of its key.
    pub farewells: Cell<u32>,
    pub next: AtomicPtr<Thread>,
    /// Room for the first open calls, in a page that is resident anyway.
    first_calls: UnsafeCell<MaybeUninit<FirstCalls>>,
    stream: UnsafeCell<MaybeUninit<Stream>>,
}

impl Thread {
    #[inline(always)]
    pub fn current() -> Option<&'static Self> {
        // SAFETY: the slot holds null or a `Thread`.
        unsafe { slot::get().cast::<Self>().as_ref() }
    }

    /// One that is taken, and has no stream.
    pub fn new() -> Option<&'static Self> {
        let offset = PAGE + signal_stack::LEN;
        let mapping = Mapping::zeroed(offset + size_of::<Self>())?;
        mapping.guard_start();
        // SAFETY: the memory stays, and zeros are valid in every field.
        let thread = unsafe { &*mapping.leak().add(offset).cast::<Self>() };
        thread.is_taken.store(true, Relaxed);
        thread.unsettle();
        Some(thread)
    }

    pub fn signal_stack(&self) -> *mut u8 {
        ptr::with_exposed_provenance_mut(ptr::from_ref(self).addr() - signal_stack::LEN)
    }

    #[inline(always)]
    pub fn is_busy(&self) -> bool {
        self.busy.load(Relaxed) != 0
    }

    /// Whether a flusher may take the stream.
    pub fn is_idle(&self) -> bool {
        self.busy.load(SeqCst) == 0 || self.is_aside.load(SeqCst)
    }

    pub fn has_stream(&self) -> bool {
        let run = self.run.load(Acquire);
        run != 0 && run == PROCESS.run.load(Acquire)
    }

    /// Makes the thread busy at `stack`, or idle with 0.
    #[inline(always)]
    pub fn mark(&self, stack: usize) {
        compiler_fence(SeqCst);
        self.busy.store(stack, Release);
        compiler_fence(SeqCst);
    }

    /// Whether the busy thread has a stream that may take the hot path.
    #[inline(always)]
    pub fn is_plain(&self) -> bool {
        self.plain_in.get() == PROCESS.generation.load(Relaxed)
    }

    /// Whether the busy thread has a stream, and nothing else to attend to.
    #[inline(always)]
    pub fn is_settled(&self) -> bool {
        self.settled_in.get() == PROCESS.generation.load(Relaxed)
    }

    fn unsettle(&self) {
        self.plain_in.set(NEVER);
        self.settled_in.set(NEVER);
    }

    /// # Safety
    /// There is a stream, and the caller is its busy thread or the flusher that found it idle.
    #[inline(always)]
    #[allow(clippy::mut_from_ref)]
    pub unsafe fn stream(&self) -> &mut Stream {
        // SAFETY: the caller promises this.
        unsafe { (*self.stream.get()).assume_init_mut() }
    }

    /// Ends a hook.
    #[inline(always)]
    pub fn leave(&self) {
        self.mark(0);
        if self.pending_count.load(Relaxed) != 0 {
            self.catch_up();
        }
    }

    /// Marks the thread busy, at a moment when no flusher may take its stream. Returns the
    /// generation of that moment.
    fn claim(&self, stack: usize) -> u64 {
        loop {
            self.busy.store(stack, SeqCst);
            let generation = PROCESS.generation.load(SeqCst);
            if !PROCESS.flushing.is_held() {
                return generation;
            }
            self.is_aside.store(true, SeqCst);
            system::nap();
            self.is_aside.store(false, SeqCst);
        }
    }

    fn start_stream(&self, stack: usize) {
        let Some(setup) = run::setup().filter(|_| run::has_begun()) else { return };
        self.unsettle();
        memory::on_large_stack(|| {
            let room = self.first_calls.get().cast::<FirstCalls>();
            // SAFETY: the thread is busy, any stream that was there has ended or is a parent's, and the
            // room stays.
            unsafe { Stream::start(&mut *self.stream.get(), setup, Stack::around(stack), room) };
            self.run.store(PROCESS.run.load(Acquire), Release);
        });
    }

    /// Attends to all that the hot path leaves out, and lets `record` add to the stream.
    fn carefully(&self, stack: usize, record: impl FnOnce(&mut Stream)) {
        let generation = self.claim(stack);
        if !self.has_stream() {
            self.start_stream(stack);
        }
        if !self.has_stream() {
            self.take_pending(|_| {});
            return self.mark(0);
        }
        // SAFETY: the thread is busy, and has a stream.
        let stream = unsafe { self.stream() };
        let is_ending = PROCESS.is_ending.load(SeqCst);
        let is_calm = !is_ending && !modules::is_unloading();
        if signal_stack::is_given_up() {
            system::keeping_errno(|| signal_stack::withdraw(self.signal_stack()));
        }
        stream.check_modules();
        // SAFETY: none of these edges is said to be now.
        let replay = |it: Pending| unsafe { stream.record(it.side, it.edge, When::At(it.ticks)) };
        let lost = self.take_pending(replay);
        stream.lose(lost);
        stream.follow_pauses();
        record(stream);
        if is_ending {
            stream.flush();
        }
        self.settled_in.set(if is_calm { generation } else { NEVER });
        self.plain_in.set(if is_calm && stream.is_plain() { generation } else { NEVER });
        self.mark(0);
    }

    /// Ends a hook of a thread that is not settled.
    ///
    /// # Safety
    /// The edge's hook is running.
    pub unsafe fn record_carefully(&self, side: Side, edge: Edge) {
        self.carefully(edge.stack, |stream| {
            if modules::is_unloading() {
                modules::verify(edge.function);
            }
            stream.check_modules();
            // SAFETY: the caller promises this.
            unsafe { stream.record(side, edge, When::Now) };
        });
        self.leave();
    }

    /// Brings the stream up to date, and starts one if need be.
    #[cold]
    pub extern "C-unwind" fn catch_up(&self) {
        let marker = MaybeUninit::<u8>::uninit();
        loop {
            self.carefully(marker.as_ptr().addr(), |_| {});
            if self.pending_count.load(Relaxed) == 0 {
                return;
            }
        }
    }

    /// Takes what signal handlers did while the thread was busy. Returns how many edges found no room.
    fn take_pending(&self, take: impl FnMut(Pending)) -> u32 {
        if self.pending_count.load(Relaxed) == 0 {
            return 0;
        }
        system::undisturbed(|| {
            // SAFETY: only this thread uses the list, and only while it is undisturbed.
            let pending = unsafe { &mut *self.pending.get() };
            let lost = self.pending_count.swap(0, Relaxed) - pending.len() as u32;
            pending.iter().copied().for_each(take);
            pending.clear();
            lost
        })
    }

    /// Keeps the edge of a signal handler that broke into a hook.
    pub fn defer(&self, side: Side, edge: Edge) {
        system::undisturbed(|| {
            let ticks = run::setup().map_or(0, |setup| setup.settings.clock.read());
            // SAFETY: only this thread uses the list, and only while it is undisturbed.
            let pending = unsafe { &mut *self.pending.get() };
            if pending.len() < MOST_PENDING {
                pending.push(Pending { side, edge, ticks });
            }
            self.pending_count.store(self.pending_count.load(Relaxed).saturating_add(1), Relaxed);
        });
    }

    /// Whether an edge at `stack` shows that a handler has jumped out of the hook that was running.
    pub fn is_hook_left(&self, stack: usize) -> bool {
        // A handler's frames lie below the hook's, unless it has a stack of its own.
        stack >= self.busy.load(Relaxed) && !signal_stack::addresses().contains(&stack)
    }

    /// Ends a stream whose hook will never go on. The next edge starts another.
    pub fn abandon_hook(&self) {
        system::undisturbed(|| {
            self.unsettle();
            // One that stands aside has not begun to change its stream.
            if !self.is_aside.swap(false, SeqCst) && self.has_stream() {
                self.run.store(0, Release);
                // SAFETY: the thread is busy, and the hook that borrowed the stream is gone.
                unsafe { self.stream() }.salvage();
            }
            self.mark(0);
        });
    }

    /// Before the thread or the process ends, perhaps in a signal handler that broke into a hook.
    pub fn give_up_hook(&self) {
        if self.is_busy() {
            self.abandon_hook();
            self.leave();
        }
    }

    pub fn end_stream(&self) {
        self.claim(usize::MAX);
        if self.has_stream() {
            // SAFETY: the thread is busy, and has a stream.
            unsafe { self.stream() }.flush();
        }
        self.run.store(0, Release);
        self.unsettle();
        self.mark(0);
    }
}
