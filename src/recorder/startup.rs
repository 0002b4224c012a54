//! Telling an executor's hooks that the recorder has started, which may happen inside a task.

#[cfg(any(feature = "embassy", feature = "rtos-trace"))]
pub(crate) use self::watched::{at_start, has_started};

/// Each recorder calls this once it has started.
#[inline]
pub(crate) fn started() {
    super::hooks::attach();
    #[cfg(any(feature = "embassy", feature = "rtos-trace"))]
    watched::started();
}

#[cfg(any(feature = "embassy", feature = "rtos-trace"))]
mod watched {
    use core::cell::Cell;
    use core::sync::atomic::AtomicBool;
    use core::sync::atomic::Ordering::{Acquire, Release};

    use critical_section::Mutex;

    static STARTED: AtomicBool = AtomicBool::new(false);
    #[allow(clippy::type_complexity)]
    static AT_START: Mutex<Cell<Option<fn()>>> = Mutex::new(Cell::new(None));

    #[inline]
    pub(crate) fn has_started() -> bool {
        STARTED.load(Acquire)
    }

    /// Has `catch_up` run when the first recorder starts.
    #[inline]
    pub(crate) fn at_start(catch_up: fn()) {
        if !has_started() {
            critical_section::with(|section| AT_START.borrow(section).set(Some(catch_up)));
        }
    }

    #[inline]
    pub(super) fn started() {
        STARTED.store(true, Release);
        if let Some(catch_up) = critical_section::with(|section| AT_START.borrow(section).take()) {
            catch_up();
        }
    }
}
