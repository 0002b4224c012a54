//! Starting, draining and salvaging the recorder of `include/bxes_recorder.h`.

use core::convert::Infallible;
use core::ffi::c_void;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicPtr, AtomicU8};

use bxes_encoder::Timestamp;
use bxes_encoder::embedded_io::{ErrorType, Write};
use bxes_encoder::recorder::internal::{MIN_MEMORY, Ring, earlier_mark};

use crate::arming::{ARMING, IN_CALLBACK, OWN_LOCK, STARTING};
use crate::port::{Port, PortClock, PortLock, Read, Shared};
use crate::types::{INVALID, OK, SINK_BUSY, Sink, WriteCallback};

pub static RING: Ring<PortLock, PortClock> = Ring::new(PortLock::new());

/// It is given the port's clock, and returns the one to use.
type Adapt = fn(Option<Read>) -> Option<Read>;

/// A hook sets this if the port's clock or lock has called it, and the start then runs it.
pub static ADAPT: Shared<Option<Adapt>> = Shared::new(None);

/// The interrupt or else the task whose code runs, as far as the recorder was told.
#[inline(always)]
pub fn actor() -> u16 {
    // SAFETY: where there are hooks, a recorder is one core's.
    if cfg!(known_cpu) { unsafe { RING.actor() } } else { 0 }
}

const DRAINED: u8 = 1;
const FLIGHT: u8 = 2;
/// One of those, once it has started.
static MODE: AtomicU8 = AtomicU8::new(0);

/// The part of some memory that is aligned for a ring, if that is enough.
#[inline(always)]
fn aligned(memory: *mut u8, size: usize) -> Option<(*mut u8, usize)> {
    let skipped = memory.addr().wrapping_neg() % 8;
    let len = size.checked_sub(skipped).filter(|&len| len >= MIN_MEMORY && !memory.is_null())?;
    Some((memory.wrapping_add(skipped), len))
}

#[inline(always)]
fn start(memory: *mut u8, size: usize, port: Option<&Port>, mode: u8) -> Option<()> {
    let (port, (memory, len)) = (port?, aligned(memory, size)?);
    let mut clock = port.clock()?;
    RING.lock().set(port).then_some(())?;
    clock.read = find_hooks(clock.read);
    // SAFETY: the caller gives the memory for good.
    let is_new = unsafe {
        if mode == FLIGHT {
            RING.start_flight(memory, len, clock, port.origin())
        } else {
            RING.start(memory, len, clock, port.origin())
        }
    };
    is_new.then(|| {
        MODE.store(mode, Relaxed);
        ARMING.arm(if RING.lock().masks_all() { 0 } else { OWN_LOCK });
    })
}

/// Calls the lock and the clock once, and returns the clock to use.
#[inline(never)]
fn find_hooks(clock: Option<Read>) -> Option<Read> {
    ARMING.mute(0);
    ARMING.arm(STARTING);
    RING.lock().try_out();
    if let Some(read) = clock {
        read();
    }
    ADAPT.get_unseen().map_or(clock, |adapt| adapt(clock))
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bxes_recorder_start(
    memory: *mut u8,
    size: usize,
    port: Option<&Port>,
) -> i32 {
    start(memory, size, port, DRAINED).map_or(INVALID, |()| OK)
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bxes_flight_start(
    memory: *mut u8,
    size: usize,
    port: Option<&Port>,
) -> i32 {
    start(memory, size, port, FLIGHT).map_or(INVALID, |()| OK)
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bxes_flight_has_previous(memory: *mut u8, size: usize) -> bool {
    let Some((memory, len)) = aligned(memory, size).filter(|_| MODE.load(Relaxed) == 0) else {
        return false;
    };
    // SAFETY: the caller promises the memory, and nothing records yet.
    earlier_mark(unsafe { core::slice::from_raw_parts(memory, len) }).is_some()
}

/// A sink whose callback's calls are not traced, since the trace would feed itself.
struct MutedSink(Sink);

impl ErrorType for MutedSink {
    type Error = Infallible;
}

impl Write for MutedSink {
    #[inline(never)]
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        ARMING.mute(actor());
        ARMING.add(IN_CALLBACK);
        let written = self.0.write(bytes);
        ARMING.remove(IN_CALLBACK);
        written
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}

/// `None` unless the recorder is one that is drained.
#[inline(always)]
fn sink(write: Option<WriteCallback>, context: *mut c_void) -> Option<MutedSink> {
    write.filter(|_| MODE.load(Relaxed) == DRAINED).map(|write| MutedSink(Sink { write, context }))
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_recorder_drain(write: Option<WriteCallback>, context: *mut c_void) -> i32 {
    let Some(mut sink) = sink(write, context) else { return INVALID };
    RING.drain(&mut sink).map_or(SINK_BUSY, |()| OK)
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_recorder_flush(write: Option<WriteCallback>, context: *mut c_void) -> i32 {
    let Some(mut sink) = sink(write, context) else { return INVALID };
    RING.flush(&mut sink).map_or(SINK_BUSY, |()| OK)
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_recorder_set_repeat_rate(bytes_a_second: u32) {
    RING.set_repeat_rate(bytes_a_second);
}

type Then = Option<extern "C" fn()>;

/// What runs after a salvage.
static THEN: AtomicPtr<()> = AtomicPtr::new(core::ptr::null_mut());

/// Begins a salvage. A reset may follow it, and the hooks must then leave the ring alone.
fn keep(then: Then) -> fn() -> ! {
    ARMING.disarm();
    THEN.store(then.map_or(core::ptr::null_mut(), |then| then as *mut ()), Relaxed);
    || {
        // SAFETY: it is null, or else such a function.
        if let Some(then) = unsafe { core::mem::transmute::<*mut (), Then>(THEN.load(Relaxed)) } {
            then();
        }
        loop {
            core::hint::spin_loop();
        }
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_recorder_salvage(
    write: Option<WriteCallback>,
    context: *mut c_void,
    then: Then,
) -> ! {
    let then = keep(then);
    let Some(mut sink) = sink(write, context) else { then() };
    RING.salvage(&mut sink, then)
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_flight_salvage(then: Then) -> ! {
    let then = keep(then);
    if MODE.load(Relaxed) == FLIGHT { RING.salvage_flight(then) } else { then() }
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_recorder_keep_time() {
    RING.keep_time();
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_recorder_set_time(nanos: i64) {
    RING.set_time(Timestamp::from_unix_nanos(nanos));
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_recorder_set_clock_rate(hz: u32) -> i32 {
    if hz == 0 {
        return INVALID;
    }
    RING.set_clock_rate(hz);
    OK
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bxes_recorder_get_counters(into: *mut [u64; 4]) -> i32 {
    let Some(into) = core::ptr::NonNull::new(into) else { return INVALID };
    let counters = RING.counters();
    // SAFETY: the caller promises a place for them.
    unsafe { into.write([counters.written, counters.dropped, counters.evicted, counters.bytes]) };
    OK
}
