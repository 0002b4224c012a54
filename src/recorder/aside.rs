//! Where a fault handler or an NMI leaves its events, if it has broken into a record.
//!
//! They are recorded as soon as that record ends, or by `salvage` if it never does. Each is kept as
//! the call that would have recorded it.
#![allow(unsafe_code)]

use core::cell::{Cell, UnsafeCell};
use core::mem::MaybeUninit;
use core::ptr;
use core::sync::atomic::Ordering::SeqCst;
use core::sync::atomic::compiler_fence;

/// Enough for eleven edges of calls, or four events with three numbers.
const WORDS: usize = 23;

type Word = MaybeUninit<usize>;
/// Passes over the call whose words it is given, and runs it on a recorder.
type Replay = unsafe fn(recorder: *const (), aside: &Aside, words: *const Word);

/// Only the holder of the recorder's lock uses it, and a handler that breaks into the holder.
pub(crate) struct Aside {
    written: Cell<u8>,
    read: Cell<u8>,
    /// A call is being written, or one found no room. Later ones would be out of context.
    closed: Cell<bool>,
    replaying: Cell<bool>,
    words: UnsafeCell<[Word; WORDS]>,
}

const fn words_of<F>() -> usize {
    size_of::<F>().div_ceil(size_of::<Word>())
}

unsafe fn replay<R, F: FnOnce(&R) + Copy>(recorder: *const (), aside: &Aside, words: *const Word) {
    aside.read.set(aside.read.get() + 1 + words_of::<F>() as u8);
    // SAFETY: `keep` stored an `F` there, and the caller gives the recorder that it was kept for.
    unsafe { words.cast::<F>().read_unaligned()(&*recorder.cast::<R>()) };
}

impl Aside {
    pub(crate) const fn new() -> Self {
        Self {
            written: Cell::new(0),
            read: Cell::new(0),
            closed: Cell::new(false),
            replaying: Cell::new(false),
            words: UnsafeCell::new([MaybeUninit::uninit(); WORDS]),
        }
    }

    /// Keeps `call`, if there is room.
    #[inline(always)]
    pub(crate) fn keep<R, F: FnOnce(&R) + Copy + 'static>(&self, call: F) -> bool {
        let Some(place) = self.reserve(replay::<R, F>, words_of::<F>()) else { return false };
        // SAFETY: the place has that many words, and `closed` keeps all others from it.
        unsafe { place.cast::<F>().write_unaligned(call) };
        self.commit(words_of::<F>());
        true
    }

    #[inline(never)]
    fn reserve(&self, replay: Replay, len: usize) -> Option<*mut Word> {
        let was_closed = self.closed.replace(true);
        compiler_fence(SeqCst);
        let start = usize::from(self.written.get());
        if was_closed || start + 1 + len > WORDS {
            return None;
        }
        // SAFETY: the words lie inside the array, behind all that can be replayed.
        unsafe {
            let first = self.words.get().cast::<Word>().add(start);
            first.cast::<Replay>().write(replay);
            Some(first.add(1))
        }
    }

    #[inline(always)]
    fn commit(&self, len: usize) {
        compiler_fence(SeqCst);
        self.written.set(self.written.get() + 1 + len as u8);
        self.closed.set(false);
    }

    /// Keeps `replay` from running, or lets it again. Returns whether it was kept from it before.
    #[inline(always)]
    pub(crate) fn hold(&self, held: bool) -> bool {
        self.replaying.replace(held)
    }

    /// Runs the calls in their order, those that come meanwhile too.
    ///
    /// # Safety
    /// They were all kept for `recorder`'s type, and the caller has the [hold](Self::hold).
    #[inline(always)]
    pub(crate) unsafe fn replay<R>(&self, recorder: &R) {
        while self.read.get() < self.written.get() {
            // SAFETY: a call starts there, and no one writes to it before `written` goes back.
            unsafe {
                let first = self.words.get().cast::<Word>().add(self.read.get().into());
                first.cast::<Replay>().read()(ptr::from_ref(recorder).cast(), self, first.add(1));
            }
            compiler_fence(SeqCst);
        }
        self.read.set(0);
        self.written.set(0);
        self.closed.set(false);
    }
}
