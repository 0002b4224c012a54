//! The mix workload through the recorder, and one function in place of 200.
#![no_std]
#![no_main]

#[path = "../mix_recorder.rs"]
mod program;

use cortex_m_bench::one_name as functions;

const HAS_TASKS: bool = true;
