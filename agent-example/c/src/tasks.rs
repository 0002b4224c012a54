//! The scheduler's events, for a kernel or a main loop of one's own.

use core::ffi::c_char;
use core::sync::atomic::AtomicU16;
use core::sync::atomic::Ordering::Relaxed;

use bxes_encoder::Value;
use bxes_encoder::recorder::internal::Target;
use bxes_encoder::rtos::{Task, TaskKind};
use bxes_encoder::wire::builtin::Builtin;

use crate::recorder::RING;
use crate::types::{INVALID, code, text};
use crate::{cpu, interrupts};

/// # Safety
/// `name` is as [`text`] needs it.
#[inline(always)]
pub unsafe fn declare(id: u16, name: *const c_char, kind: TaskKind, priority: u32) -> i32 {
    // SAFETY: the caller promises this.
    let task = unsafe { text(name) }.map(|name| Task::new(id, name, kind, priority));
    task.map_or(INVALID, |task| code(RING.declare_task(&task)))
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bxes_task_declare(id: u16, name: *const c_char, priority: u32) -> i32 {
    // SAFETY: the caller promises the string.
    unsafe { declare(id, name, TaskKind::Task, priority) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bxes_interrupt_declare(
    id: u16,
    name: *const c_char,
    priority: u32,
) -> i32 {
    // SAFETY: the caller promises the string.
    unsafe { declare(id, name, TaskKind::Interrupt, priority) }
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_task_retire(id: u16) {
    RING.retire(id);
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_task_switch(id: u16) {
    RING.switch(id, 0);
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_task_release(id: u16) {
    RING.release(id);
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_task_release_within(id: u16, nanos: u64) {
    RING.release_with_budget(id, nanos);
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_task_complete(id: u16) {
    RING.complete(id);
}

/// The exception of the innermost interrupt that the program has marked with an id of its own, or 0.
/// The hooks leave that handler's calls in its trace.
pub static MARKED_BY_ID: AtomicU16 = AtomicU16::new(0);

/// Returns what `MARKED_BY_ID` was, above the id of the outer interrupt.
#[unsafe(no_mangle)]
pub extern "C" fn bxes_interrupt_enter(id: u16) -> u32 {
    let before = MARKED_BY_ID.load(Relaxed);
    MARKED_BY_ID.store(cpu::exception() as u16, Relaxed);
    u32::from(before) << 16 | interrupts::outer(RING.enter_interrupt(id))
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_interrupt_exit(before: u32) {
    MARKED_BY_ID.store((before >> 16) as u16, Relaxed);
    RING.exit_interrupt(interrupts::from_outer(before as u16));
}

/// Records an event whose values are `None` if one of its strings was null.
fn record<const N: usize>(builtin: Builtin, values: Option<[Value; N]>) {
    match values {
        Some(values) => RING.builtin_values(builtin, &values),
        None => RING.lose_event(),
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bxes_message_send(from: u16, to: u16, message: *const c_char) {
    // SAFETY: the caller promises the string.
    record(Builtin::Send, unsafe { text(message) }.map(|it| [from.into(), to.into(), it.into()]));
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bxes_message_receive(from: u16, to: u16, message: *const c_char) {
    // SAFETY: the caller promises the string.
    record(
        Builtin::Receive,
        unsafe { text(message) }.map(|it| [from.into(), to.into(), it.into()]),
    );
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bxes_state(machine: *const c_char, state: *const c_char) {
    // SAFETY: the caller promises the strings.
    let both = unsafe { text(machine).zip(text(state)) };
    record(Builtin::State, both.map(|(machine, state)| [machine.into(), state.into()]));
}
