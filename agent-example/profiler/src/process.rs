//! What all threads of a process share, and a child of `fork` must not inherit.
//!
//! It lies in a page that the kernel zeroes in every child, so a child that the C library never hears of
//! notices too.

use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};

use crate::system;

/// A lock for work that is undisturbed, so that no handler can ask for it a second time.
pub struct Lock(AtomicBool);

impl Lock {
    const fn new() -> Self {
        Self(AtomicBool::new(false))
    }

    pub fn hold<R>(&self, work: impl FnOnce() -> R) -> R {
        while self.0.swap(true, SeqCst) {
            system::nap();
        }
        let result = work();
        self.0.store(false, Release);
        result
    }

    pub fn is_held(&self) -> bool {
        self.0.load(SeqCst)
    }
}

#[cfg_attr(target_arch = "x86_64", repr(align(4096)))]
#[cfg_attr(not(target_arch = "x86_64"), repr(align(65536)))]
#[repr(C)]
pub struct Process {
    /// Changes whenever threads must leave the hot path and look around.
    pub generation: AtomicU64,
    /// Keeps what changes more often out of the generation's line of the cache.
    apart: [u64; 15],
    id: AtomicU32,
    /// The id of its run, or 0 before its first event.
    pub run: AtomicU64,
    pub streams: AtomicU32,
    /// How many calls to `dlclose` are under way.
    pub unloading: AtomicU32,
    /// It is ending, so each event is flushed at once.
    pub is_ending: AtomicBool,
    /// A signal is about to end it.
    pub is_dying: AtomicBool,
    pub starting: Lock,
    pub flushing: Lock,
    pub file: Lock,
    pub modules: Lock,
    pub actions: Lock,
}

pub static PROCESS: Process = Process {
    generation: AtomicU64::new(0),
    apart: [0; 15],
    id: AtomicU32::new(0),
    run: AtomicU64::new(0),
    streams: AtomicU32::new(0),
    unloading: AtomicU32::new(0),
    is_ending: AtomicBool::new(false),
    is_dying: AtomicBool::new(false),
    starting: Lock::new(),
    flushing: Lock::new(),
    file: Lock::new(),
    modules: Lock::new(),
    actions: Lock::new(),
};

impl Process {
    /// Makes every thread leave the hot path at its next event.
    pub fn alert_threads(&self) {
        /// A child counts on from here, so it never meets a generation of its parent's again.
        static LAST: AtomicU64 = AtomicU64::new(0);
        self.generation.store(LAST.fetch_add(1, SeqCst) + 1, SeqCst);
    }

    /// Makes the state the calling process's.
    pub fn take_over(&self) {
        self.id.store(system::process_id(), Relaxed);
    }

    /// Whether this is a child of `vfork`, which has its parent's memory and must leave that as it is.
    pub fn is_borrowed(&self) -> bool {
        let id = self.id.load(Relaxed);
        id != 0 && id != system::process_id()
    }

    /// Whether there are streams, and they are the calling process's.
    pub fn is_recording(&self) -> bool {
        self.run.load(Acquire) != 0 && !self.is_borrowed()
    }

    pub fn have_wiped_in_children(&self) {
        let start = ptr::from_ref(self).cast_mut().cast();
        // SAFETY: the pages hold nothing else, and all zeros is the state of a new process.
        unsafe { libc::madvise(start, size_of::<Self>(), libc::MADV_WIPEONFORK) };
    }

    /// Does in a new child what a kernel before 4.14 has not.
    pub fn wipe(&self) {
        self.generation.store(0, Relaxed);
        self.run.store(0, Relaxed);
        for count in [&self.id, &self.streams, &self.unloading] {
            count.store(0, Relaxed);
        }
        for flag in [&self.is_ending, &self.is_dying] {
            flag.store(false, Relaxed);
        }
        for lock in [&self.starting, &self.flushing, &self.file, &self.modules, &self.actions] {
            lock.0.store(false, Relaxed);
        }
    }
}
