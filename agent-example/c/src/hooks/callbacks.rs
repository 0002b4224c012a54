//! A clock or a lock of the user's that has hooks in it. Each event would call those, and so make more.

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use crate::arming::{ARMING, IN_CLOCK};
use crate::cpu;
use crate::port::{Read, Shared};
use crate::recorder::{ADAPT, RING, actor};

static USERS_CLOCK: Shared<Option<Read>> = Shared::new(None);
/// The exception in which that runs. No task can take over meanwhile, since the lock is held.
static CLOCK_RUNS_IN: AtomicU32 = AtomicU32::new(0);

/// A hook has fired during the start.
pub fn hear() {
    if ARMING.is_muted(actor()) {
        ADAPT.set(Some(adapt));
    }
}

fn has_hooks(callback: impl FnOnce()) -> bool {
    ADAPT.set(None);
    callback();
    ADAPT.get().is_some()
}

fn adapt(clock: Option<Read>) -> Option<Read> {
    // Hooks cannot be kept out of a lock, since the task may change while that is taken.
    if has_hooks(|| RING.lock().try_out()) {
        RING.lock().mask_all_instead();
    }
    USERS_CLOCK.set(clock);
    clock.map(|read| if has_hooks(|| _ = read()) { muted_clock } else { read })
}

extern "C" fn muted_clock() -> u32 {
    CLOCK_RUNS_IN.store(cpu::exception(), Relaxed);
    ARMING.add(IN_CLOCK);
    let count = USERS_CLOCK.get().map_or(0, |read| read());
    ARMING.remove(IN_CLOCK);
    count
}

/// While the clock runs: false in a handler that has broken into it.
pub fn is_in_clock() -> bool {
    CLOCK_RUNS_IN.load(Relaxed) == cpu::exception()
}
