//! The deprecated set-up, which released programs still use.
#![allow(deprecated)]

mod flight;
mod global;
mod salvage;
#[path = "../stack/support.rs"]
#[allow(dead_code, reason = "the encoder's tests use the rest")]
mod support;
