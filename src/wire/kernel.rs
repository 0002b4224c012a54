//! The built-in sites of an RTOS kernel's port. `bxes_freertos.h` has the same numbers.

use super::builtin::{Field, Meaning};
use super::classic::U32;
use crate::rtos::{PRIORITY, RECEIVER, TASK};

pub const CREATE: &str = "rtos:create";
pub const DELETE: &str = "rtos:delete";
pub const SUSPEND: &str = "rtos:suspend";
pub const DELAY: &str = "rtos:delay";
pub const TAKE: &str = "rtos:take";
pub const BLOCK_GIVE: &str = "rtos:block_give";
pub const BLOCK_TAKE: &str = "rtos:block_take";
pub const BLOCK_NOTIFY: &str = "rtos:block_notify";

/// An object's id. The host adds its name and its kind.
pub const OBJECT: &str = "rtos:object";
pub const OBJECT_NAME: &str = "rtos:object_name";
pub const OBJECT_KIND: &str = "rtos:object_kind";

pub const MUTEX: &str = "mutex";
pub const OBJECT_KINDS: [&str; 5] = ["queue", "semaphore", MUTEX, "timer", "event group"];

/// A task without a name goes by this and its address in hexadecimal, which the host looks up.
pub const TASK_AT: &str = "task@0x";

/// The meaning and the values of built-in site `number`.
pub fn describe(number: u32) -> Option<(Meaning, &'static [Field])> {
    use Meaning::{OfActor, OfTask};

    const A_TASK: &[Field] = &[(TASK, U32)];
    const A_PRIORITY: &[Field] = &[(TASK, U32), (PRIORITY, U32)];
    const AN_OBJECT: &[Field] = &[(OBJECT, U32)];
    const AN_INDEX: &[Field] = &[("rtos:index", U32)];
    Some(match number {
        7 => (OfTask(CREATE), A_TASK),
        8 => (OfTask(DELETE), A_TASK),
        9 => (OfTask(SUSPEND), A_TASK),
        10 => (OfActor(DELAY), &[("rtos:ticks", U32)]),
        11 => (OfTask("rtos:set_priority"), A_PRIORITY),
        12 => (OfTask("rtos:inherit"), A_PRIORITY),
        13 => (OfTask("rtos:disinherit"), A_PRIORITY),
        14 => (OfActor("rtos:give"), AN_OBJECT),
        15 => (OfActor(TAKE), AN_OBJECT),
        16 => (OfActor("rtos:peek"), AN_OBJECT),
        17 => (OfActor(BLOCK_GIVE), AN_OBJECT),
        18 => (OfActor(BLOCK_TAKE), AN_OBJECT),
        19 => (OfActor("rtos:give_failed"), AN_OBJECT),
        20 => (OfActor("rtos:take_failed"), AN_OBJECT),
        21 => (OfActor("rtos:notify"), &[(RECEIVER, U32)]),
        22 => (OfActor(BLOCK_NOTIFY), AN_INDEX),
        23 => (OfActor("rtos:notified"), AN_INDEX),
        24 => (OfActor("rtos:timer_start"), AN_OBJECT),
        25 => (OfActor("rtos:timer_stop"), AN_OBJECT),
        26 => (OfActor("rtos:timer_expire"), AN_OBJECT),
        _ => return None,
    })
}
