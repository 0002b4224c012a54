//! Embassy's hooks belong to a program, so the executors of two cores call the same ones.
#![allow(unsafe_code)]

use bxes_encoder::{SystemClock, embassy_hooks, recorder};
use bxes_host_tools::{Log, ReadOptions};

recorder!(RECORDER: SystemClock, 4096);
embassy_hooks!(RECORDER);

unsafe extern "Rust" {
    safe fn _embassy_trace_task_exec_begin(executor: u32, task: u32);
    safe fn _embassy_trace_task_exec_end(executor: u32, task: u32);
}

#[test]
fn tasks_that_nest_are_fine_and_tasks_that_overlap_warn() {
    let mut capture = Vec::new();
    let mut warnings_if_they_stop_as = |order: [(u32, u32); 2]| {
        _embassy_trace_task_exec_begin(0, 0x100);
        _embassy_trace_task_exec_begin(1, 0x200);
        order.into_iter().for_each(|(executor, task)| _embassy_trace_task_exec_end(executor, task));
        RECORDER.flush(&mut capture).unwrap();
        Log::read(&capture[..], &ReadOptions::default()).unwrap().report().warnings.clone()
    };
    RECORDER.start(SystemClock::new(), 1);
    assert_eq!(warnings_if_they_stop_as([(1, 0x200), (0, 0x100)]), [""; 0]);
    let warnings = warnings_if_they_stop_as([(0, 0x100), (1, 0x200)]);
    assert!(matches!(&warnings[..], [only] if only.contains("on two cores")), "{warnings:?}");
}
