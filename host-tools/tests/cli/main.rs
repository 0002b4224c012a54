//! Tests that drive the real `host-tools` binary.

mod basics;
mod support;
