//! The mix workload with no tracer.
#![no_std]
#![no_main]

#[path = "../mix_bare.rs"]
mod program;

use cortex_m_bench::mix_names as functions;
