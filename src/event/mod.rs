//! What is recorded: values, names, times, lifecycles, keys, tasks and statuses.

pub(crate) mod context;
#[cfg(feature = "recorder")]
pub(crate) mod conversion;
pub mod keys;
pub(crate) mod lifecycle;
pub(crate) mod name;
pub(crate) mod origin;
pub mod rtos;
pub(crate) mod status;
pub(crate) mod value;
