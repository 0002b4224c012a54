//! Keeps the calls of a Cortex-M's handler in its interrupt's trace, whether or not it is marked.
//!
//! The interrupt is open from the outermost traced call's entry to its exit. Only that function's
//! calls are counted, so a `longjmp` or an exception that skips the exits of others does no harm.

use core::arch::global_asm;
use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::Relaxed;

use bxes_encoder::recorder::internal::Lock;

use crate::arming::{ARMING, IN_HANDLER, IN_HANDLERS};
use crate::cpu;
use crate::interrupts::{self, CALLED, EXCEPTIONS, Innermost, MOST_NESTED};
use crate::recorder::RING;
use crate::tasks::MARKED_BY_ID;

struct Outermost {
    function: AtomicUsize,
    open_calls: AtomicUsize,
}

/// For each level of the open interrupts.
static OUTERMOST: [Outermost; MOST_NESTED] =
    [const { Outermost { function: AtomicUsize::new(0), open_calls: AtomicUsize::new(0) } }; _];

global_asm!(".weak bxes_freertos_is_linked");

unsafe extern "C" {
    /// `bxes_freertos.h` defines it.
    static bxes_freertos_is_linked: u8;
}

/// FreeRTOS's marks give the same id. Other programs choose their own, so it stays out of their way.
fn id_of(exception: u32) -> u16 {
    // The compiler takes it that no symbol's address is 0.
    let has_kernel = core::hint::black_box(&raw const bxes_freertos_is_linked).addr() != 0;
    let first =
        if has_kernel { crate::freertos::FIRST_INTERRUPT } else { !(EXCEPTIONS as u16 - 1) };
    first + exception as u16
}

/// `None` if the current trace is the right one already.
#[inline(always)]
fn exception() -> Option<u32> {
    Some(cpu::exception()).filter(|&it| it != 0 && it != MARKED_BY_ID.load(Relaxed).into())
}

#[cold]
fn name(exception: u32, id: u16) {
    let name = match exception {
        2 => "NMI",
        3 => "HardFault",
        11 => "SVCall",
        14 => "PendSV",
        _ => return interrupts::name_by_number(exception, id),
    };
    interrupts::name(exception, id, name);
}

/// Comes before the record of a call's entry. Returns false if that would lie in a wrong trace.
#[inline(never)]
pub fn enter(function: usize) -> bool {
    let Some(exception) = exception() else { return true };
    if let Some((_, outermost)) = called(exception) {
        if outermost.function.load(Relaxed) == function {
            outermost.open_calls.store(outermost.open_calls.load(Relaxed) + 1, Relaxed);
        }
        return true;
    }
    let id = id_of(exception);
    // A handler that has broken into a record cannot declare anything, and does so the next time.
    if !interrupts::has_name(exception) && !RING.is_broken_into() {
        name(exception, id);
    }
    let level = interrupts::open(exception, id, CALLED);
    let Some(outermost) = level.and_then(|level| OUTERMOST.get(level)) else { return false };
    outermost.function.store(function, Relaxed);
    outermost.open_calls.store(1, Relaxed);
    ARMING.add(IN_HANDLER);
    // The ring cannot tell whom this has broken into while it is in the middle of a record.
    if RING.is_broken_into()
        && MARKED_BY_ID.load(Relaxed) == 0
        && let Some(interrupt) = Innermost::get()
    {
        interrupt.return_to_next(id_of);
    }
    true
}

/// Runs `record` for a call's exit, or counts that as lost if its entry has opened no interrupt.
#[inline(always)]
pub fn exit(function: usize, record: impl FnOnce()) {
    let open = exception().map(called);
    if let Some(None) = open {
        return RING.lose_event();
    }
    record();
    if let Some(Some((interrupt, outermost))) = open
        && outermost.function.load(Relaxed) == function
    {
        let open_calls = outermost.open_calls.load(Relaxed) - 1;
        outermost.open_calls.store(open_calls, Relaxed);
        if open_calls == 0 {
            ARMING.remove(IN_HANDLER);
            interrupt.close(CALLED);
        }
    }
}

/// The interrupt of `exception`, if a traced call keeps it open.
#[inline(always)]
fn called(exception: u32) -> Option<(Innermost, &'static Outermost)> {
    let interrupt = Innermost::of(exception).filter(|it| it.has(CALLED))?;
    Some((interrupt, OUTERMOST.get(interrupt.level)?))
}

/// Outside any handler: ends the interrupts whose outermost calls never returned.
#[cold]
pub fn close_abandoned() {
    let token = RING.lock().acquire();
    ARMING.remove(ARMING.reasons().unwrap_or(0) & IN_HANDLERS);
    while let Some(interrupt) = Innermost::get().filter(|it| it.has(CALLED)) {
        interrupt.close(CALLED);
    }
    // SAFETY: it is the token from above.
    unsafe { RING.lock().release(token) };
}
