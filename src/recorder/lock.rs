//! What keeps tasks, interrupts and cores out of each other's records.
#![allow(unsafe_code)]

/// A lock that can be taken again by whoever holds it.
///
/// # Safety
/// Between `acquire` and `release` no other thread, core or maskable interrupt holds any lock of a
/// recorder, and each holder sees all that the one before wrote.
pub unsafe trait Lock {
    /// What it takes to restore the state before.
    type Token: Copy;

    /// Takes the lock.
    fn acquire(&self) -> Self::Token;

    /// # Safety
    /// `token` is from the latest `acquire` that is not released.
    unsafe fn release(&self, token: Self::Token);

    /// Told of each use of the page, note or frame at `address`, for a model checker to find races.
    #[inline]
    fn touch(&self, address: *const u8, access: Access) {
        let _ = (address, access);
    }
}

/// A kind of use.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// Several may read at once.
    Read,
    /// A write excludes all else.
    Write,
}

/// The lock of the `critical-section` crate.
pub struct CriticalSection;

// SAFETY: that is the crate's own promise.
unsafe impl Lock for CriticalSection {
    type Token = critical_section::RestoreState;

    #[inline]
    fn acquire(&self) -> Self::Token {
        // SAFETY: `Held` releases it, in the reverse order of acquiring.
        unsafe { critical_section::acquire() }
    }

    #[inline]
    unsafe fn release(&self, token: Self::Token) {
        // SAFETY: the caller promises this.
        unsafe { critical_section::release(token) }
    }
}

/// A lock that is held until this drops. It lives only in local variables, so they nest.
pub(crate) struct Held<'a, L: Lock> {
    lock: &'a L,
    token: L::Token,
}

impl<'a, L: Lock> Held<'a, L> {
    #[inline]
    pub(crate) fn take(lock: &'a L) -> Self {
        Self { lock, token: lock.acquire() }
    }

    /// Keeps the lock held, and returns what it takes to [`resume`](Self::resume) this. That fits
    /// a register.
    #[inline]
    pub(crate) fn suspend(self) -> L::Token {
        core::mem::ManuallyDrop::new(self).token
    }

    /// # Safety
    /// `token` is that of the latest hold, which was suspended and is resumed only once.
    #[inline]
    pub(crate) unsafe fn resume(lock: &'a L, token: L::Token) -> Self {
        Self { lock, token }
    }
}

impl<L: Lock> Drop for Held<'_, L> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: any lock that was taken later was dropped earlier.
        unsafe { self.lock.release(self.token) }
    }
}

/// Runs `run`. If it unwinds and `is_needed`, the program ends.
pub(crate) fn abort_on_unwind<R>(is_needed: bool, run: impl FnOnce() -> R) -> R {
    struct NoReturn(bool);

    impl Drop for NoReturn {
        fn drop(&mut self) {
            // A panic during unwinding aborts. Where panics never unwind, no code is left of this.
            assert!(!(cfg!(panic = "unwind") && self.0), "`salvage` must not unwind");
        }
    }

    let mut guard = NoReturn(is_needed);
    let result = run();
    guard.0 = false;
    result
}
