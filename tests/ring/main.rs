//! The recorder's ring: record, drain, assemble, compare.

#[path = "../stack/support.rs"]
#[allow(dead_code, reason = "the encoder's tests use the rest")]
mod support;

mod callers;
mod clocks;
mod draining;
mod faults;
mod functions;
mod kernel;
mod recording;
mod rig;
