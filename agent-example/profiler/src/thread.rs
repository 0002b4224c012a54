//! Each thread's state, and who may touch it when.
//!
//! A thread marks itself busy and then reads `GENERATION`. A flusher changes `GENERATION`, puts a
//! barrier on all threads and then reads `busy`. So one of them always sees the other, and the hot
//! path needs no lock or fence.

use std::cell::{Cell, UnsafeCell};
use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize, compiler_fence};

use crate::clock::{Source, counter};
use crate::process::{self, ENDING, FLUSHER, GENERATION, UNLOADING};
use crate::stream::{Code, Edge, Stream};
use crate::{signals, slot, system};

/// How many edges a signal handler may make while it has broken into a hook.
const PENDING: usize = 1 << 15;
/// The stack on which a stream is made and signals are handled. A thread's own may be tiny.
const STACK: usize = 4 << 20;
/// glibc runs the destructors of a thread's keys this many times at most.
const DESTRUCTOR_ROUNDS: u32 = 4;

/// All zeros is a free one. They are never unmapped, and later threads use them again.
#[repr(C)]
struct Thread {
    /// The stack address of the hook that is running, or 0.
    busy: AtomicUsize,
    /// The generation that the stream is up to date with. 0 matches none.
    generation: Cell<u32>,
    pending_len: AtomicUsize,
    /// The code whose calls the hot path may take.
    plain: Cell<Code>,
    clock: Cell<Source>,
    /// Whether `stream` is made.
    started: AtomicBool,
    taken: AtomicBool,
    /// It waits for a flusher, and touches nothing meanwhile.
    aside: AtomicBool,
    rounds: Cell<u32>,
    next: *const Thread,
    stream: UnsafeCell<MaybeUninit<Stream>>,
    pending: [Cell<Edge>; PENDING],
    /// Its upper half is the signal stack.
    stack: UnsafeCell<[u8; 2 * STACK]>,
}

static THREADS: AtomicPtr<Thread> = AtomicPtr::new(ptr::null_mut());

#[inline(always)]
fn current() -> Option<&'static Thread> {
    // SAFETY: the slot holds null or a `Thread`.
    unsafe { slot::get().cast::<Thread>().as_ref() }
}

fn all() -> impl Iterator<Item = &'static Thread> {
    // SAFETY: the list only grows, and its links never change.
    unsafe { std::iter::successors(THREADS.load(Acquire).as_ref(), |thread| thread.next.as_ref()) }
}

/// The hot path.
#[inline(always)]
pub fn hook(function: usize, caller: usize, exit: bool) {
    let marker = MaybeUninit::<u8>::uninit();
    let stack = marker.as_ptr().addr();
    let Some(thread) = current().filter(|thread| thread.busy.load(Relaxed) == 0) else {
        return unusual(function, caller, exit, stack);
    };
    thread.mark(stack);
    if thread.generation.get() != GENERATION.load(Relaxed) || !thread.plain.get().holds(function) {
        return thread.less_hot(function, caller, exit, stack);
    }
    // SAFETY: the thread is busy, and has started since it has a generation.
    unsafe { thread.stream() }.write(function, exit, counter::read());
    thread.leave();
}

#[cold]
fn unusual(function: usize, caller: usize, exit: bool, stack: usize) {
    let edge = Edge { function, caller, exit, stack, ticks: 0 };
    match current() {
        Some(thread) => thread.nested(edge),
        None => _ = adopt().map(|thread| thread.carefully(Some(edge))),
    }
}

/// Gives the calling thread a state.
fn adopt() -> Option<&'static Thread> {
    system::undisturbed(|| {
        // A signal handler may have come first.
        if current().is_some() || !slot::make(thread_ends) {
            return current();
        }
        let thread = all().find(|thread| !thread.taken.swap(true, Acquire)).or_else(Thread::new)?;
        thread.rounds.set(0);
        thread.attach();
        // SAFETY: the upper half of the stack is used for nothing else.
        signals::offer_stack(unsafe { thread.stack.get().cast::<u8>().add(STACK) }, STACK);
        Some(thread)
    })
}

impl Thread {
    fn new() -> Option<&'static Self> {
        let thread = system::map(size_of::<Self>())?.cast::<Self>();
        // SAFETY: the memory is zeroed, and no other thread sees it before the exchange.
        unsafe {
            (*thread).taken.store(true, Relaxed);
            let link = |next: *mut Self| {
                (*thread).next = next;
                Some(thread)
            };
            THREADS.fetch_update(SeqCst, SeqCst, link).ok().map(|_| &*thread)
        }
    }

    fn attach(&self) {
        slot::set(ptr::from_ref(self).cast());
    }

    #[inline(always)]
    fn leave(&'static self) {
        self.mark(0);
        if self.pending_len.load(Relaxed) != 0 {
            self.carefully(None);
        }
    }

    /// An edge of a busy thread, in another module than the last or under settings that filter.
    #[inline(never)]
    fn less_hot(&'static self, function: usize, caller: usize, exit: bool, stack: usize) {
        let edge = Edge { function, caller, exit, stack, ticks: 0 };
        if self.generation.get() != GENERATION.load(Relaxed) {
            return self.carefully(Some(edge));
        }
        // SAFETY: as in `hook`.
        let stream = unsafe { self.stream() };
        let (clock, plain) =
            (self.clock.get(), stream.record(Edge { ticks: self.clock.get().read(), ..edge }));
        self.plain.set(plain.filter(|_| clock.is_counter()).unwrap_or_default());
        self.leave();
    }

    #[inline(always)]
    fn mark(&self, stack: usize) {
        compiler_fence(SeqCst);
        self.busy.store(stack, Release);
        compiler_fence(SeqCst);
    }

    /// # Safety
    /// The stream is started, and the caller is its busy thread or the flusher that waited for it.
    #[inline(always)]
    #[allow(clippy::mut_from_ref)]
    unsafe fn stream(&self) -> &mut Stream {
        // SAFETY: the caller promises this.
        unsafe { (*self.stream.get()).assume_init_mut() }
    }

    /// Makes a new stream, on a stack that is large enough.
    fn start(&'static self) {
        extern "C" fn make() {
            if let (Some(thread), Some(settings)) = (current(), process::settings()) {
                thread.clock.set(settings.clock);
                // SAFETY: the thread is busy. Any stream that was there is forgotten on purpose.
                unsafe { (*thread.stream.get()).write(Stream::new(settings)) };
                thread.started.store(true, Release);
            }
        }
        // SAFETY: the contexts and the stack outlive the switch, which ends by coming back.
        system::undisturbed(|| unsafe {
            let [mut here, mut there] = [MaybeUninit::<libc::ucontext_t>::zeroed(); 2];
            let (here, there, stack) =
                (here.as_mut_ptr(), there.as_mut_ptr(), self.stack.get().cast());
            libc::getcontext(there);
            ((*there).uc_stack.ss_sp, (*there).uc_stack.ss_size, (*there).uc_link) =
                (stack, STACK, here);
            libc::makecontext(there, make, 0);
            libc::swapcontext(here, there);
            libc::madvise(
                stack.byte_add(stack.cast::<u8>().align_offset(1 << 16)),
                STACK - (1 << 17),
                libc::MADV_DONTNEED,
            );
        });
    }

    /// Marks the thread busy, at a moment when no flusher may take its stream. Returns the
    /// generation of that moment.
    fn claim(&self, stack: usize) -> u32 {
        loop {
            self.busy.store(stack, SeqCst);
            let generation = GENERATION.load(SeqCst);
            if FLUSHER.load(SeqCst) == 0 {
                return generation;
            }
            self.aside.store(true, SeqCst);
            system::keeping_errno(system::nap);
            self.aside.store(false, SeqCst);
        }
    }

    /// All that the hot path leaves out, around the edge if there is one.
    #[cold]
    fn carefully(&'static self, mut edge: Option<Edge>) {
        let marker = MaybeUninit::<u8>::uninit();
        let stack = edge.map_or(marker.as_ptr().addr(), |edge| edge.stack);
        self.plain.set(Code::default());
        while edge.is_some() || self.pending_len.load(Relaxed) != 0 {
            let generation = self.claim(stack);
            if !self.started.load(Relaxed) && process::may_start() {
                self.start();
            }
            if !self.started.load(Relaxed) {
                self.pending_len.store(0, Relaxed);
                return self.mark(0);
            }
            let settled = UNLOADING.load(SeqCst) == 0 && !ENDING.load(SeqCst);
            // SAFETY: the thread is busy and started.
            let stream = unsafe { self.stream() };
            if self.generation.replace(if settled { generation } else { 0 }) != generation {
                stream.check_modules();
            }
            self.replay(stream);
            edge.take().map(|edge| stream.record(Edge { ticks: self.clock.get().read(), ..edge }));
            if ENDING.load(SeqCst) {
                stream.flush();
            }
            self.mark(0);
        }
    }

    /// Records what signal handlers did while the thread was busy.
    fn replay(&self, stream: &mut Stream) {
        if self.pending_len.load(Relaxed) != 0 {
            system::undisturbed(|| {
                let len = self.pending_len.swap(0, Relaxed);
                self.pending.iter().take(len).for_each(|edge| _ = stream.record(edge.get()));
                stream.lose(len.saturating_sub(PENDING) as u32);
            });
        }
    }

    /// An edge while a hook is running: from a signal handler, or after one jumped out of a hook.
    #[cold]
    fn nested(&'static self, edge: Edge) {
        // A handler's frames lie below the hook's, unless it has a stack of its own.
        let on_ours = edge.stack.wrapping_sub(self.stack.get().addr()) < 2 * STACK;
        if edge.stack >= self.busy.load(Relaxed) && !on_ours && !signals::on_signal_stack() {
            self.abandon();
            return self.carefully(Some(edge));
        }
        system::undisturbed(|| {
            let ticks = if self.started.load(Relaxed) { self.clock.get().read() } else { 0 };
            let place = self.pending.get(self.pending_len.fetch_add(1, Relaxed));
            place.inspect(|place| place.set(Edge { ticks, ..edge }));
        });
    }

    /// Ends a stream whose hook will never go on. The next edge starts another.
    fn abandon(&self) {
        self.generation.set(0);
        if self.started.swap(false, Relaxed) {
            // SAFETY: the thread is busy, and the hook that borrowed the stream is gone.
            unsafe { self.stream() }.salvage();
        }
    }
}

/// Flushes all streams. Only the flusher calls this.
pub fn flush_all() {
    let own = current().map(ptr::from_ref);
    for thread in all() {
        let idle = || thread.busy.load(SeqCst) == 0 || thread.aside.load(SeqCst);
        // A thread that is stuck in a hook for a fifth of a second keeps its open frame.
        let patience = if own == Some(thread) { 1 } else { 2000 };
        let was_idle = (0..patience).any(|_| {
            let idle = idle();
            if !idle {
                system::nap();
            }
            idle
        });
        if was_idle && thread.started.load(Acquire) {
            // SAFETY: the thread is outside its stream, and cannot enter while there is a flusher.
            unsafe { thread.stream() }.flush();
        }
    }
}

/// Before the process ends: saves the calling thread's stream, even if it was broken into.
pub fn give_up_hook() {
    if let Some(thread) =
        current().filter(|thread| thread.busy.load(Relaxed) != 0 && !thread.aside.load(Relaxed))
    {
        thread.abandon();
        thread.mark(0);
        thread.carefully(None);
    }
}

/// In a new child, all streams are the parent's, and only the calling thread is alive.
pub fn after_fork() {
    let own = current().map(ptr::from_ref);
    for thread in all() {
        thread.started.store(false, Relaxed);
        thread.generation.set(0);
        thread.pending_len.store(0, Relaxed);
        if own != Some(thread) {
            thread.busy.store(0, Relaxed);
            thread.aside.store(false, Relaxed);
            thread.taken.store(false, Relaxed);
        }
    }
}

extern "C" fn thread_ends(thread: *mut c_void) {
    // SAFETY: the key holds only a `Thread`.
    let thread = unsafe { &*thread.cast::<Thread>() };
    thread.attach();
    // Other keys' destructors may still make calls, so wait for the last round.
    if thread.rounds.replace(thread.rounds.get() + 1) + 1 < DESTRUCTOR_ROUNDS {
        return;
    }
    system::undisturbed(|| {
        give_up_hook();
        thread.claim(usize::MAX);
        if thread.started.swap(false, Relaxed) {
            // SAFETY: the thread is busy and was started.
            unsafe { thread.stream() }.flush();
        }
        thread.generation.set(0);
        thread.mark(0);
        signals::withdraw_stack(thread.stack.get().cast::<u8>().wrapping_add(STACK));
        slot::set(ptr::null());
        thread.taken.store(false, Release);
    });
}
