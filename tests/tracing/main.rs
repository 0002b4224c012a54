//! The `tracing` layer, checked by the events that the host reads back.

mod events;
mod flushing;
mod memory;
mod overlap;
mod support;
mod threads;
