//! The hooks of Embassy and of `rtos-trace`. They belong to a program, whose whole life is one test.
#![allow(unsafe_code)]

#[path = "stack/support.rs"]
#[allow(dead_code, reason = "the encoder's tests use the rest")]
mod support;

use bxes_encoder::{Clock, embassy_hooks, event, recorder, rtos_trace_hooks};
use bxes_host_tools::Log;
use rtos_trace::{TaskInfo, trace};

use self::support::*;

struct Ticks(u64);

impl Clock for Ticks {
    fn now(&mut self) -> u64 {
        self.0 += 1;
        self.0
    }

    fn hz(&self) -> u64 {
        1_000_000
    }
}

recorder!(RECORDER: Ticks, 16_384);
embassy_hooks!(RECORDER);
rtos_trace_hooks!(RECORDER);

unsafe extern "Rust" {
    safe fn _embassy_trace_task_new(executor: u32, task: u32);
    safe fn _embassy_trace_task_exec_begin(executor: u32, task: u32);
    safe fn _embassy_trace_task_exec_end(executor: u32, task: u32);
}

/// The name of the trace that has each event of this name.
fn traces_with(log: &Log, name: &str) -> Vec<String> {
    let with_it =
        cases(log).into_iter().filter(|case| case.rows.iter().any(|row| row.name == name));
    let title = |case: Case| {
        let name = case.attributes.first().and_then(|(_, name)| name.split('"').nth(1));
        name.unwrap_or("idle").to_owned()
    };
    with_it.map(title).collect()
}

#[test]
fn from_before_the_start_to_the_sixty_fifth_task() {
    let mut sink = Sink::default();
    let mut assembled = || {
        RECORDER.flush(&mut sink).unwrap();
        assemble(&sink.bytes())
    };
    let poll = |task, inside: &dyn Fn()| {
        _embassy_trace_task_new(0, task);
        _embassy_trace_task_exec_begin(0, task);
        inside();
        _embassy_trace_task_exec_end(0, task);
    };
    poll(0x100, &|| {
        RECORDER.start(Ticks(0), 1);
        event!("started");
        poll(0x200, &|| event!("preempting"));
        event!("resumed");
    });
    (3..=64).for_each(|task| poll(task << 8, &|| event!("many")));

    // A task with a stack takes the processor for good.
    for (id, name) in [(1, "first"), (2, "second")] {
        trace::task_send_info(id, TaskInfo { name, priority: 1, stack_base: 0, stack_size: 512 });
        trace::task_exec_begin(id);
    }
    trace::task_exec_end();
    event!("nobody's");

    let log = assembled();
    assert_whole(&log);
    assert_eq!(
        [traces_with(&log, "started"), traces_with(&log, "resumed")],
        [["task@0x00000100"]; 2]
    );
    assert_eq!(traces_with(&log, "preempting"), ["task@0x00000200"]);
    assert_eq!(traces_with(&log, "many").len(), 62);
    assert_eq!(traces_with(&log, "nobody's"), ["idle"]);

    poll(65 << 8, &|| event!("too many"));
    let log = assembled();
    assert_eq!(traces_with(&log, "too many"), ["other"]);
    assert!(log.report().warnings[0].contains("more tasks than the hooks tell apart"));
}
