//! Tests that drive the real `host-tools` binary.

mod basics;
#[cfg(unix)]
mod collect;
#[cfg(target_os = "linux")]
mod limits;
mod support;
