//! The same as `one`, without tasks and interrupts.
#![no_std]
#![no_main]

#[path = "../mix_recorder.rs"]
mod program;

use cortex_m_bench::one_name as functions;

const HAS_TASKS: bool = false;
