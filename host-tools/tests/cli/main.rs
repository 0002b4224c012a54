//! Tests that drive the real `host-tools` binary.

// Some helpers serve only the optional formats.
#![cfg_attr(not(feature = "default"), allow(dead_code))]

mod answers;
#[cfg(feature = "archive")]
mod archive;
mod basics;
#[cfg(feature = "bbbin")]
mod bbbin;
#[cfg(unix)]
mod collect;
mod diff;
#[cfg(target_os = "linux")]
mod dumps;
mod inputs;
#[cfg(target_os = "linux")]
mod limits;
#[cfg(target_os = "linux")]
mod memory;
mod pairing;
#[cfg(feature = "proio")]
mod proio;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod record;
mod replay;
mod schedules;
mod shaping;
mod support;
#[cfg(unix)]
mod terminal;
mod timelines;
mod wrappers;
#[cfg(feature = "xbin")]
mod xbin;
mod xes;
