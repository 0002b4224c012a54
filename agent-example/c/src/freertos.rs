//! What the trace macros of `include/bxes_freertos.h` call.
//!
//! Tasks have the ids 1 to 31, which are used again, and beyond those 1,024 and up. An interrupt
//! has 32 plus its exception number.

use core::ffi::c_char;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, compiler_fence};

use bxes_encoder::recorder::internal::{Lock, Target};
use bxes_encoder::rtos::{Interrupted, Task, TaskKind};
use bxes_encoder::wire::warnings::Trouble;

use crate::recorder::RING;
use crate::tasks::declare;
use crate::types::text;

const FIRST_INTERRUPT: u16 = 32;
const FIRST_FAR_TASK: u16 = 1024;
/// The id of all tasks that come after the others have run out.
const SHARED_TASK: u16 = u16::MAX;
const SYSTICK: u32 = 15;
const FIRST_IRQ: u32 = 16;
const MOST_NESTED: usize = 8;

struct State {
    /// A bit for each id below 32 that is in use.
    near_tasks: AtomicU32,
    objects: AtomicU32,
    far_tasks: AtomicU16,
    depth: AtomicU8,
    /// The interrupts that are being handled, the outermost first: each id above that of the one
    /// which it broke into.
    interrupts: [AtomicU32; MOST_NESTED],
    /// A bit for each exception number that has a name.
    named: [AtomicU32; 16],
}

static STATE: State = State {
    near_tasks: AtomicU32::new(0),
    objects: AtomicU32::new(0),
    far_tasks: AtomicU16::new(0),
    depth: AtomicU8::new(0),
    interrupts: [const { AtomicU32::new(0) }; MOST_NESTED],
    named: [const { AtomicU32::new(0) }; 16],
};

/// Changes a word under the lock, and returns what it was.
#[inline(always)]
fn update(word: &AtomicU32, change: impl FnOnce(u32) -> u32) -> u32 {
    let token = RING.lock().acquire();
    let before = word.load(Relaxed);
    word.store(change(before), Relaxed);
    // SAFETY: it is the token from above.
    unsafe { RING.lock().release(token) };
    before
}

/// The kernel calls this and `bxes_freertos_remove_task` in a critical section.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bxes_freertos_add_task(name: *const c_char, priority: u32) -> u32 {
    let (near, far) = (STATE.near_tasks.load(Relaxed), STATE.far_tasks.load(Relaxed));
    let id = match (near | 1).trailing_ones() {
        free @ ..32 => {
            STATE.near_tasks.store(near | 1 << free, Relaxed);
            free as u16
        }
        _ if far > SHARED_TASK - FIRST_FAR_TASK => return SHARED_TASK.into(),
        _ => {
            STATE.far_tasks.store(far + 1, Relaxed);
            FIRST_FAR_TASK + far
        }
    };
    if id == SHARED_TASK {
        RING.warn(Trouble::TooManyTasks);
    }
    // SAFETY: the kernel ends a task's name.
    unsafe {
        declare(
            id,
            if id == SHARED_TASK { c"other".as_ptr() } else { name },
            TaskKind::Task,
            priority,
        )
    };
    id.into()
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_freertos_remove_task(id: u32) {
    if id < FIRST_INTERRUPT.into() {
        STATE.near_tasks.store(STATE.near_tasks.load(Relaxed) & !(1 << id), Relaxed);
    }
    if id != SHARED_TASK.into() {
        RING.retire(id as u16);
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bxes_freertos_switch(id: u16) {
    // SAFETY: the kernel switches with the interrupts masked that the port's lock masks.
    unsafe { RING.switch_under_lock(id) };
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_freertos_event(site: u8, value: u32) {
    RING.kernel_event(site, value);
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_freertos_priority(site: u8, task: u32, priority: u32) {
    RING.kernel_pair(site, [task, priority]);
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bxes_freertos_add_object(kind: u8, name: *const c_char) -> u32 {
    let id = update(&STATE.objects, |count| count.wrapping_add(1)).wrapping_add(1);
    // SAFETY: the caller promises a string or null.
    RING.declare_object(id, kind, unsafe { text(name) }.unwrap_or("").as_bytes());
    id
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bxes_freertos_name_object(id: u32, kind: u8, name: *const c_char) {
    RING.retire_object(id);
    // SAFETY: the caller promises a string or null.
    RING.declare_object(id, kind, unsafe { text(name) }.unwrap_or("").as_bytes());
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_freertos_remove_object(id: u32) {
    RING.retire_object(id);
}

/// Its word and its bit in `named`, and its id.
#[inline(always)]
fn interrupt(exception: u32) -> (&'static AtomicU32, u32, u16) {
    let exception = exception % 512;
    (
        &STATE.named[exception as usize / 32],
        1 << (exception % 32),
        FIRST_INTERRUPT + exception as u16,
    )
}

#[inline(never)]
fn name_interrupt(exception: u32, name: &str) {
    let (word, bit, id) = interrupt(exception);
    update(word, |bits| bits | bit);
    RING.declare_task(&Task::new(id, name, TaskKind::Interrupt, 0));
}

#[cold]
#[inline(never)]
fn name_by_number(exception: u32) {
    let mut name = *b"IRQ    ";
    let number = exception.saturating_sub(FIRST_IRQ);
    let mut len = 4;
    for unit in [100, 10, 1] {
        if (number >= unit || unit == 1)
            && let Some(digit) = name.get_mut(len)
        {
            *digit = b'0' + (number.checked_div(unit).unwrap_or(0) % 10) as u8;
            len += 1;
        }
    }
    // SAFETY: all of it is ASCII.
    let name = unsafe { str::from_utf8_unchecked(name.get(..len).unwrap_or_default()) };
    let name = match exception {
        SYSTICK => "SysTick",
        ..FIRST_IRQ => "exception",
        _ => name,
    };
    name_interrupt(exception, name);
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bxes_freertos_name_interrupt(irq: i32, name: *const c_char) {
    // SAFETY: the caller promises a string or null.
    if let Some(name) = unsafe { text(name) } {
        name_interrupt(FIRST_IRQ.wrapping_add_signed(irq), name);
    }
}

/// A handler that breaks into this or the exit leaves the depth as it found it.
#[unsafe(no_mangle)]
pub extern "C" fn bxes_freertos_interrupt_enter(exception: u32) {
    let (word, bit, id) = interrupt(exception);
    if word.load(Relaxed) & bit == 0 {
        name_by_number(exception);
    }
    let depth = STATE.depth.load(Relaxed);
    let Some(place) = STATE.interrupts.get(usize::from(depth)) else { return RING.lose_event() };
    STATE.depth.store(depth + 1, Relaxed);
    compiler_fence(SeqCst);
    // SAFETY: it is a word, whose low half holds the outer interrupt.
    let outer = unsafe { core::mem::transmute::<Interrupted, u32>(RING.enter_interrupt(id)) };
    place.store(u32::from(id) << 16 | outer, Relaxed);
}

/// `portYIELD_FROM_ISR` calls this, also in a handler whose entry was not recorded.
#[unsafe(no_mangle)]
pub extern "C" fn bxes_freertos_interrupt_exit(exception: u32) {
    let depth = STATE.depth.load(Relaxed).wrapping_sub(1);
    let Some(place) = STATE.interrupts.get(usize::from(depth)) else { return };
    let entry = place.load(Relaxed);
    if entry >> 16 == interrupt(exception).2.into() {
        place.store(0, Relaxed);
        compiler_fence(SeqCst);
        STATE.depth.store(depth, Relaxed);
        // SAFETY: it is the word that the entry gave.
        RING.exit_interrupt(unsafe { core::mem::transmute::<u32, Interrupted>(entry & 0xffff) });
    }
}
