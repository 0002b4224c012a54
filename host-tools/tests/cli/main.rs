//! Tests that drive the real `host-tools` binary.

mod answers;
mod basics;
#[cfg(unix)]
mod collect;
#[cfg(target_os = "linux")]
mod limits;
mod shaping;
mod support;
mod xes;
