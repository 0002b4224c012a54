//! The mix workload through the recorder.
#![no_std]
#![no_main]

#[path = "../mix_recorder.rs"]
mod program;

use cortex_m_bench::mix_names as functions;

const HAS_TASKS: bool = true;
const HAS_ALL_SITES: bool = true;
