//! From the hooks of other crates to events.

#[cfg(feature = "embassy")]
#[doc(hidden)]
pub mod embassy;
#[cfg(any(feature = "embassy", feature = "rtos-trace"))]
mod executor;
#[cfg(feature = "rtos-trace")]
#[doc(hidden)]
pub mod rtos_trace;
#[cfg(feature = "tracing")]
pub mod tracing;
