//! What the trace macros of `include/bxes_freertos.h` call.
//!
//! Tasks have the ids 1 to 31, which are used again, and beyond those 1,024 and up. An interrupt
//! has 32 plus its exception number.

use core::ffi::c_char;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicU16, AtomicU32};

use bxes_encoder::recorder::internal::{Lock, Target};
use bxes_encoder::rtos::TaskKind;
use bxes_encoder::wire::warnings::Trouble;

use crate::interrupts::{self, EXCEPTIONS, FIRST_IRQ, Innermost, MARKED};
use crate::recorder::RING;
use crate::tasks::declare;
use crate::types::text;

pub const FIRST_INTERRUPT: u16 = 32;
const FIRST_FAR_TASK: u16 = 1024;
/// The id of all tasks that come after the others have run out.
const SHARED_TASK: u16 = u16::MAX;

struct State {
    /// A bit for each id below 32 that is in use.
    near_tasks: AtomicU32,
    objects: AtomicU32,
    far_tasks: AtomicU16,
}

static STATE: State = State {
    near_tasks: AtomicU32::new(0),
    objects: AtomicU32::new(0),
    far_tasks: AtomicU16::new(0),
};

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
    let token = RING.lock().acquire();
    let id = STATE.objects.load(Relaxed).wrapping_add(1);
    STATE.objects.store(id, Relaxed);
    // SAFETY: it is the token from above.
    unsafe { RING.lock().release(token) };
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

#[inline(always)]
fn interrupt_id(exception: u32) -> u16 {
    FIRST_INTERRUPT + (exception % EXCEPTIONS) as u16
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bxes_freertos_name_interrupt(irq: i32, name: *const c_char) {
    let exception = FIRST_IRQ.wrapping_add_signed(irq);
    // SAFETY: the caller promises a string or null.
    if let Some(name) = unsafe { text(name) } {
        interrupts::name(exception, interrupt_id(exception), name);
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_freertos_interrupt_enter(exception: u32) {
    let id = interrupt_id(exception);
    if !interrupts::has_name(exception) {
        interrupts::name_by_number(exception, id);
    }
    if interrupts::open(exception, id, MARKED).is_none() {
        RING.lose_event();
    }
}

/// `portYIELD_FROM_ISR` calls this, also in a handler whose entry was not recorded.
#[unsafe(no_mangle)]
pub extern "C" fn bxes_freertos_interrupt_exit(exception: u32) {
    if let Some(interrupt) = Innermost::of(exception) {
        interrupt.close(MARKED);
    }
}
