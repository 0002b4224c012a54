//! Where a fault handler or an NMI leaves its events, if it has broken into a record.
//!
//! They are recorded as soon as that record ends, or by `salvage` if it never does.
#![allow(unsafe_code)]

use core::cell::{Cell, UnsafeCell};
use core::mem::MaybeUninit;
use core::sync::atomic::Ordering::SeqCst;
use core::sync::atomic::compiler_fence;

/// Enough for eleven edges of calls, or four events with three numbers.
const WORDS: usize = 23;

/// Entries of a few words of the type `W`. All zeros is empty.
///
/// Only the holder of the recorder's lock uses it, and a handler that breaks into the holder.
#[repr(C, align(8))]
pub(crate) struct Aside<W> {
    /// Offsets in the words.
    written: Cell<u8>,
    read: Cell<u8>,
    /// An entry is being written, or one found no room. Later ones would be out of context.
    closed: Cell<bool>,
    /// The entries are being replayed, or must not be yet.
    is_held: Cell<bool>,
    words: UnsafeCell<[MaybeUninit<W>; WORDS]>,
}

impl<W: Copy> Aside<W> {
    pub(crate) const fn new() -> Self {
        Self {
            written: Cell::new(0),
            read: Cell::new(0),
            closed: Cell::new(false),
            is_held: Cell::new(false),
            words: UnsafeCell::new([MaybeUninit::uninit(); WORDS]),
        }
    }

    #[inline(always)]
    fn word(&self, offset: u8) -> *mut MaybeUninit<W> {
        self.words.get().cast::<MaybeUninit<W>>().wrapping_add(offset.into())
    }

    /// Has `write` fill in an entry of `len` words, which nothing else uses meanwhile. Returns false
    /// if there is no room.
    #[inline(always)]
    pub(crate) fn keep(&self, len: usize, write: impl FnOnce(*mut MaybeUninit<W>)) -> bool {
        let was_closed = self.closed.replace(true);
        compiler_fence(SeqCst);
        if was_closed || usize::from(self.written.get()) + len > WORDS {
            return false;
        }
        write(self.word(self.written.get()));
        compiler_fence(SeqCst);
        self.written.set(self.written.get() + len as u8);
        self.closed.set(false);
        true
    }

    /// Keeps others from replaying, or lets them again. Returns whether they were kept from it before.
    #[inline(always)]
    pub(crate) fn hold(&self, is_held: bool) -> bool {
        self.is_held.replace(is_held)
    }

    /// Gives `run` each entry in its order, those that come meanwhile too. An entry stays as it is
    /// until this returns. The caller has the [hold](Self::hold).
    ///
    /// `run` must first [`pass`](Self::pass) its entry, so that a fault in it does not repeat that.
    #[inline(always)]
    pub(crate) fn replay(&self, mut run: impl FnMut(*const MaybeUninit<W>)) {
        while self.read.get() < self.written.get() {
            run(self.word(self.read.get()));
            compiler_fence(SeqCst);
        }
        self.read.set(0);
        self.written.set(0);
        self.closed.set(false);
    }

    /// Moves past an entry of `len` words.
    #[inline(always)]
    pub(crate) fn pass(&self, len: usize) {
        self.read.set(self.read.get() + len as u8);
    }
}

/// An aside whose entries are the calls that would have recorded the events: a [`Replay`], and then
/// the call's own words.
pub(crate) type Calls = Aside<usize>;

/// Passes the call whose words it is given, and runs it on a recorder.
type Replay = unsafe fn(recorder: *const (), calls: &Calls, words: *const MaybeUninit<usize>);

const fn entry_len<F>() -> usize {
    1 + size_of::<F>().div_ceil(size_of::<usize>())
}

unsafe fn replay<R, F: FnOnce(&R) + Copy>(
    recorder: *const (),
    calls: &Calls,
    words: *const MaybeUninit<usize>,
) {
    calls.pass(entry_len::<F>());
    // SAFETY: `keep_call` stored an `F` there, and the caller gives the recorder that it was kept for.
    unsafe { words.cast::<F>().read_unaligned()(&*recorder.cast::<R>()) };
}

impl Calls {
    /// Keeps `call`, if there is room.
    #[inline(always)]
    pub(crate) fn keep_call<R, F: FnOnce(&R) + Copy + 'static>(&self, call: F) -> bool {
        // SAFETY: the entry has that many words.
        self.keep(entry_len::<F>(), |entry| unsafe {
            entry.cast::<Replay>().write(replay::<R, F>);
            entry.add(1).cast::<F>().write_unaligned(call);
        })
    }

    /// # Safety
    /// The calls were all kept for `recorder`'s type, and the caller has the [hold](Self::hold).
    #[inline(always)]
    pub(crate) unsafe fn replay_calls<R>(&self, recorder: &R) {
        let recorder = core::ptr::from_ref(recorder).cast();
        // SAFETY: `keep_call` wrote each entry.
        self.replay(|entry| unsafe { entry.cast::<Replay>().read()(recorder, self, entry.add(1)) });
    }
}
