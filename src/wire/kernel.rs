//! The names in the events of an RTOS kernel's port.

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
