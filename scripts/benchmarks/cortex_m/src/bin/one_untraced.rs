//! The mix workload with no tracer, and one function in place of 200.
#![no_std]
#![no_main]

#[path = "../mix_bare.rs"]
mod program;

use cortex_m_bench::one_name as functions;
