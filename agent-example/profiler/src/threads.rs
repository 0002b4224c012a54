//! All threads: how each gets its state and gives it back, and flushing them together.

use std::ffi::c_void;
use std::ptr;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use crate::process::PROCESS;
use crate::thread::Thread;
use crate::{signal_stack, slot, system};

/// glibc runs the destructors of a thread's keys this many times at most.
const DESTRUCTOR_ROUNDS: u32 = 4;
/// The naps, about half a second of them, for which one thread waits for another.
const PATIENCE: usize = 3000;

static NEWEST: AtomicPtr<Thread> = AtomicPtr::new(ptr::null_mut());

fn all() -> impl Iterator<Item = &'static Thread> {
    // SAFETY: a link is null or a thread, and those stay.
    let follow = |link: &AtomicPtr<Thread>| unsafe { link.load(Acquire).as_ref() };
    std::iter::successors(follow(&NEWEST), move |thread| follow(&thread.next))
}

fn add() -> Option<&'static Thread> {
    let thread = Thread::new()?;
    let link = |next| {
        thread.next.store(next, Relaxed);
        Some(ptr::from_ref(thread).cast_mut())
    };
    NEWEST.fetch_update(SeqCst, SeqCst, link).ok().map(|_| thread)
}

pub fn prepare() {
    slot::make(thread_ends);
}

/// The calling thread's state, which it gets now if it has none. The caller is undisturbed.
pub fn adopt() -> Option<&'static Thread> {
    Thread::current().or_else(|| {
        prepare();
        let thread = all().find(|thread| !thread.is_taken.swap(true, Acquire)).or_else(add)?;
        thread.farewells.set(0);
        slot::set(ptr::from_ref(thread).cast());
        // SAFETY: the stack is this thread's, until `thread_ends` withdraws it.
        unsafe { signal_stack::offer(thread.signal_stack()) };
        Some(thread)
    })
}

extern "C" fn thread_ends(pointer: *mut c_void) {
    // SAFETY: the key holds only a `Thread`.
    let thread = unsafe { &*pointer.cast::<Thread>() };
    // Other keys' destructors may still make calls, so this asks for every round and acts in the last.
    slot::set(pointer);
    thread.farewells.set(thread.farewells.get() + 1);
    if thread.farewells.get() < DESTRUCTOR_ROUNDS {
        return;
    }
    system::undisturbed(|| {
        thread.give_up_hook();
        thread.end_stream();
        signal_stack::withdraw(thread.signal_stack());
        slot::set(ptr::null());
        thread.is_taken.store(false, Release);
    });
}

fn wait_until(holds: impl Fn() -> bool) -> bool {
    for _ in 0..PATIENCE {
        if holds() {
            return true;
        }
        system::nap();
    }
    false
}

/// Flushes every stream, but that of a thread which is stuck in a hook.
pub fn flush() {
    if !PROCESS.is_recording() {
        return;
    }
    let flush_each = || {
        PROCESS.alert_threads();
        system::barrier();
        let own = Thread::current().map(ptr::from_ref);
        for thread in all().filter(|thread| thread.has_stream()) {
            let is_idle = if own == Some(thread) {
                thread.is_idle()
            } else {
                wait_until(|| thread.is_idle())
            };
            if is_idle && thread.has_stream() {
                // SAFETY: the thread is outside its stream, and cannot enter while there is a flusher.
                unsafe { thread.stream() }.flush();
            }
        }
    };
    system::undisturbed(|| PROCESS.flushing.hold(flush_each));
}

fn flush_for_good() {
    system::undisturbed(|| {
        PROCESS.is_ending.store(true, SeqCst);
        if let Some(thread) = Thread::current() {
            thread.give_up_hook();
        }
        flush();
    });
}

/// The process is about to exit. Later events are flushed at once.
pub fn end() {
    if PROCESS.is_recording() {
        flush_for_good();
        // Without the profiler, a fatal signal on another thread would have come first.
        wait_until(|| !PROCESS.is_dying.load(SeqCst));
    }
}

/// A signal is about to end the process.
pub fn die() {
    if PROCESS.is_recording() {
        PROCESS.is_dying.store(true, SeqCst);
        flush_for_good();
    }
}
