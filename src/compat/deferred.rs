//! The calls of a fault handler or an NMI that found a shared encoder busy.
//!
//! They run as soon as it is free, or in `salvage` if it never is.
#![allow(unsafe_code)]

use core::cell::{Cell, UnsafeCell};
use core::mem::MaybeUninit;
use core::sync::atomic::Ordering::SeqCst;
use core::sync::atomic::compiler_fence;

type Word = MaybeUninit<usize>;

/// Enough for eleven edges of calls, or four events with three numbers.
const WORDS: usize = 23;

/// Each entry is a [`Replay`], and then the words of a closure.
///
/// Only the holder of the recorder's lock uses it, and a handler that breaks into the holder.
pub(super) struct DeferredCalls {
    /// Offsets in the words.
    written: Cell<u8>,
    read: Cell<u8>,
    /// An entry is being written, or one found no room. Later ones would be out of context.
    is_closed: Cell<bool>,
    /// The entries are being replayed, or must not be yet.
    pub(super) is_held: Cell<bool>,
    words: UnsafeCell<[Word; WORDS]>,
}

/// Runs the closure in these words on a recorder.
type Replay = unsafe fn(recorder: *const (), calls: &DeferredCalls, closure: *const Word);

const fn entry_len<F>() -> usize {
    1 + size_of::<F>().div_ceil(size_of::<Word>())
}

unsafe fn replay<R, F: FnOnce(&R) + Copy>(
    recorder: *const (),
    calls: &DeferredCalls,
    closure: *const Word,
) {
    // This comes first, so that a fault in the call does not repeat it.
    calls.read.set(calls.read.get() + entry_len::<F>() as u8);
    // SAFETY: `push` stored an `F` there, and the caller gives the recorder that it was kept for.
    unsafe { closure.cast::<F>().read_unaligned()(&*recorder.cast::<R>()) };
}

impl DeferredCalls {
    pub(super) const fn new() -> Self {
        Self {
            written: Cell::new(0),
            read: Cell::new(0),
            is_closed: Cell::new(false),
            is_held: Cell::new(false),
            words: UnsafeCell::new([Word::uninit(); WORDS]),
        }
    }

    fn word(&self, offset: u8) -> *mut Word {
        self.words.get().cast::<Word>().wrapping_add(offset.into())
    }

    /// Returns false if there is no room.
    #[inline]
    pub(super) fn push<R, F: FnOnce(&R) + Copy + 'static>(&self, call: F) -> bool {
        let was_closed = self.is_closed.replace(true);
        compiler_fence(SeqCst);
        if was_closed || usize::from(self.written.get()) + entry_len::<F>() > WORDS {
            return false;
        }
        let entry = self.word(self.written.get());
        // SAFETY: the entry has room, and whoever breaks in finds it closed.
        unsafe {
            entry.cast::<Replay>().write(replay::<R, F>);
            entry.add(1).cast::<F>().write_unaligned(call);
        }
        compiler_fence(SeqCst);
        self.written.set(self.written.get() + entry_len::<F>() as u8);
        self.is_closed.set(false);
        true
    }

    /// Runs the calls in their order, those that come meanwhile too.
    ///
    /// # Safety
    /// They were all kept for `recorder`'s type, and the caller has set `is_held`.
    #[inline]
    pub(super) unsafe fn replay<R>(&self, recorder: &R) {
        let recorder = core::ptr::from_ref(recorder).cast();
        while self.read.get() < self.written.get() {
            let entry = self.word(self.read.get());
            // SAFETY: `push` wrote each entry.
            unsafe { entry.cast::<Replay>().read()(recorder, self, entry.add(1)) };
            compiler_fence(SeqCst);
        }
        self.read.set(0);
        self.written.set(0);
        self.is_closed.set(false);
    }
}
