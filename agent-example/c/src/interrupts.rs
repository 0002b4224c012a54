//! Interrupts that go by their exception numbers: those that FreeRTOS marks, and those with traced calls.
//!
//! An interrupt is open for as long as either reason holds. So a mark inside a traced call, or a traced
//! call between marks, neither enters it again nor ends it early.
//!
//! A handler that breaks into a function here leaves the stack of open interrupts as it found it.

use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicU8, AtomicU32, compiler_fence};

use bxes_encoder::recorder::internal::{Lock, Target};
use bxes_encoder::rtos::{Interrupted, Task, TaskKind};

use crate::recorder::RING;

const SYSTICK: u32 = 15;
pub const FIRST_IRQ: u32 = 16;
pub const EXCEPTIONS: u32 = 512;
pub const MOST_NESTED: usize = 8;

/// Why an interrupt is open.
pub const MARKED: u32 = 1 << 16;
pub const CALLED: u32 = 1 << 17;
const REASONS: u32 = 3 << 16;
const EXCEPTION_AT: u32 = 18;

struct Interrupts {
    depth: AtomicU8,
    /// The outermost first. From the top, each has its exception number plus one, its reasons, and the
    /// id of the interrupt that it broke into.
    open: [AtomicU32; MOST_NESTED],
    /// A bit for each exception number that has a name.
    named: [AtomicU32; EXCEPTIONS as usize / 32],
}

static STATE: Interrupts = Interrupts {
    depth: AtomicU8::new(0),
    open: [const { AtomicU32::new(0) }; _],
    named: [const { AtomicU32::new(0) }; _],
};

/// Its word and its bit in `named`.
#[inline(always)]
fn name_bit(exception: u32) -> (&'static AtomicU32, u32) {
    (&STATE.named[(exception % EXCEPTIONS) as usize / 32], 1 << (exception % 32))
}

#[inline(always)]
pub fn has_name(exception: u32) -> bool {
    let (word, bit) = name_bit(exception);
    word.load(Relaxed) & bit != 0
}

#[inline(never)]
pub fn name(exception: u32, id: u16, name: &str) {
    let (word, bit) = name_bit(exception);
    let token = RING.lock().acquire();
    word.store(word.load(Relaxed) | bit, Relaxed);
    // SAFETY: it is the token from above.
    unsafe { RING.lock().release(token) };
    RING.declare_task(&Task::new(id, name, TaskKind::Interrupt, 0));
}

#[cold]
#[inline(never)]
pub fn name_by_number(exception: u32, id: u16) {
    let mut text = *b"IRQ    ";
    let number = exception.saturating_sub(FIRST_IRQ);
    let mut len = 4;
    for unit in [100, 10, 1] {
        if (number >= unit || unit == 1)
            && let Some(digit) = text.get_mut(len)
        {
            *digit = b'0' + (number.checked_div(unit).unwrap_or(0) % 10) as u8;
            len += 1;
        }
    }
    // SAFETY: all of it is ASCII.
    let text = unsafe { str::from_utf8_unchecked(text.get(..len).unwrap_or_default()) };
    let text = match exception {
        SYSTICK => "SysTick",
        ..FIRST_IRQ => "exception",
        _ => text,
    };
    name(exception, id, text);
}

/// The innermost open interrupt.
#[derive(Clone, Copy)]
pub struct Innermost {
    /// How many are open around it.
    pub level: usize,
    place: &'static AtomicU32,
    entry: u32,
}

impl Innermost {
    #[inline(always)]
    pub fn get() -> Option<Self> {
        let level = usize::from(STATE.depth.load(Relaxed)).wrapping_sub(1);
        STATE.open.get(level).map(|place| Self { level, place, entry: place.load(Relaxed) })
    }

    /// `None` unless it is that of `exception`.
    #[inline(always)]
    pub fn of(exception: u32) -> Option<Self> {
        Self::get().filter(|it| it.entry >> EXCEPTION_AT == exception + 1)
    }

    #[inline(always)]
    pub fn has(self, reason: u32) -> bool {
        self.entry & reason != 0
    }

    /// Has its exit go back to the interrupt that is open around it, or else to the task.
    pub fn return_to_next(self, id_of: impl FnOnce(u32) -> u16) {
        let around = STATE.open.iter().take(self.level).rev();
        let next = around.filter_map(|it| (it.load(Relaxed) >> EXCEPTION_AT).checked_sub(1)).next();
        self.place.store(self.entry & !0xffff | u32::from(next.map_or(0, id_of)), Relaxed);
    }

    /// Takes `reason` away, and records the exit if no other is left.
    #[inline(always)]
    pub fn close(self, reason: u32) {
        let entry = self.entry & !reason;
        if entry & REASONS != 0 {
            return self.place.store(entry, Relaxed);
        }
        self.place.store(0, Relaxed);
        compiler_fence(SeqCst);
        STATE.depth.store(self.level as u8, Relaxed);
        RING.exit_interrupt(from_outer(entry as u16));
    }
}

/// Gives the interrupt of `exception` a `reason` to be open, and records its entry if it had none.
/// Returns its level, or `None` if too many are open.
#[inline(always)]
pub fn open(exception: u32, id: u16, reason: u32) -> Option<usize> {
    if let Some(open) = Innermost::of(exception) {
        open.place.store(open.entry | reason, Relaxed);
        return Some(open.level);
    }
    let depth = STATE.depth.load(Relaxed);
    let place = STATE.open.get(usize::from(depth))?;
    STATE.depth.store(depth + 1, Relaxed);
    compiler_fence(SeqCst);
    let entry = (exception + 1) << EXCEPTION_AT | reason;
    place.store(entry, Relaxed);
    place.store(entry | outer(RING.enter_interrupt(id)), Relaxed);
    Some(depth.into())
}

/// The id of the interrupt that was broken into, or 0.
#[inline(always)]
pub fn outer(interrupted: Interrupted) -> u32 {
    // SAFETY: it is a word, which from a ring is such an id.
    unsafe { core::mem::transmute::<Interrupted, u32>(interrupted) }
}

#[inline(always)]
pub fn from_outer(id: u16) -> Interrupted {
    // SAFETY: as above.
    unsafe { core::mem::transmute::<u32, Interrupted>(id.into()) }
}
