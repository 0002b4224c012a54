//! What `stats` says of tasks, on schedules whose answers are known.

use std::cell::Cell;
use std::time::Duration;

use bxes_encoder::rtos::{Task, TaskKind};
use bxes_encoder::{Clock, Encoder, Frames, Origin};
use serde_json::{Value, json};

use crate::support::{Folder, each};

const A: Task = Task::new(1, "A", TaskKind::Task, 1);
const B: Task = Task::new(2, "B", TaskKind::Task, 2);
const TICK: Task = Task::new(3, "tick", TaskKind::Interrupt, 7);

#[derive(Default)]
struct Nanos(Cell<u64>);

impl Clock for Nanos {
    fn now(&mut self) -> u64 {
        self.0.get()
    }

    fn hz(&self) -> u64 {
        1_000_000_000
    }
}

type Log = Encoder<Frames<Vec<u8>>, Nanos>;

fn at(log: &mut Log, nanos: u64) -> &mut Log {
    log.clock_mut().0.set(nanos);
    log
}

fn core(stream: u32, tasks: &[Task], record: impl FnOnce(&mut Log)) -> Vec<u8> {
    let mut log = Encoder::new(Frames::new(Vec::new()), Nanos::default(), Origin::new(1, stream));
    tasks.iter().for_each(|task| _ = log.declare_task(task));
    record(&mut log);
    log.flush().unwrap();
    log.sink_mut().clone()
}

fn stats(capture: Vec<u8>) -> Value {
    Folder::with("in", capture).json("stats in")
}

/// The fields of each task or function but `idle`.
fn table(stats: &Value, list: &str, fields: &[&str]) -> Value {
    let rows = stats[list].as_array().unwrap().iter().filter(|row| row["name"] != "idle");
    rows.map(|row| fields.iter().map(|&field| row[field].clone()).collect::<Value>()).collect()
}

#[test]
fn a_switch_inside_an_interrupt_gives_neither_task_the_interrupts_time() {
    let stats = stats(core(0, &[A, B, TICK], |log| {
        log.task_switch(&A);
        let interrupted = at(log, 100).interrupt_enter(&TICK);
        at(log, 190).task_switch(&B);
        at(log, 200).interrupt_exit(interrupted);
        at(log, 300).task_switch(&Task::IDLE);
    }));
    assert_eq!(
        table(&stats, "tasks", &["name", "run_ns"]),
        json!([["A", 100], ["B", 100], ["tick", 100]])
    );
}

#[test]
fn a_job_without_a_budget_does_not_take_that_of_the_next() {
    let stats = stats(core(0, &[A], |log| {
        log.task_switch(&A);
        log.task_release(&A, None);
        at(log, 10).task_release(&A, Some(Duration::from_nanos(100)));
        at(log, 50).task_complete(&A);
        at(log, 500).task_complete(&A);
    }));
    assert_eq!(table(&stats, "tasks", &["releases", "missed_budgets"]), json!([[2, 1]]));
}

#[test]
fn tasks_that_share_an_id_in_turn_or_on_two_cores_stay_apart() {
    let first = core(0, &[A], |log| {
        log.task_switch(&A);
        at(log, 10).declare_task(&Task::new(1, "heir", TaskKind::Task, 5));
        log.event("second job").record();
        at(log, 30).task_switch(&Task::IDLE);
    });
    let other = Task::new(1, "other", TaskKind::Task, 1);
    let second = core(1, &[other], |log| {
        log.task_switch(&other);
        at(log, 40).task_switch(&Task::IDLE);
    });
    let found = table(&stats([first, second].concat()), "tasks", &["name", "stream", "run_ns"]);
    assert_eq!(found, json!([["A", "0", 10], ["heir", "0", 20], ["other", "1", 40]]));
}

#[test]
fn waits_and_running_times_leave_out_what_they_should() {
    let stats = stats(core(0, &[A, B, TICK], |log| {
        for (turn, wait) in [5, 7, 30].into_iter().enumerate() {
            let start = 1000 * turn as u64;
            at(log, start).task_switch(&A);
            log.begin_trace("order");
            at(log, start + 10).enter("work");
            let interrupted = at(log, start + 20).interrupt_enter(&TICK);
            at(log, start + 21).task_release(&B, None);
            at(log, start + 24).interrupt_exit(interrupted);
            at(log, start + 21 + wait).task_switch(&B);
            at(log, start + 121 + wait).task_switch(&A);
            at(log, start + 200).exit("work");
            log.end_trace();
        }
    }));
    let waits = table(&stats, "tasks", &["name", "wait_p50_ns", "wait_max_ns"]);
    assert_eq!(waits, json!([["A", null, null], ["B", 7, 30], ["tick", null, null]]));
    let times = table(&stats, "functions", &["name", "total_ns", "running_ns", "running_max_ns"]);
    assert_eq!(times[0], json!(["work", 3 * 190, 3 * 86, 86]));
}

#[test]
fn with_interrupts_alone_a_share_is_of_the_whole_time() {
    let stats = stats(core(0, &[TICK], |log| {
        log.event("boot").record();
        let interrupted = at(log, 75).interrupt_enter(&TICK);
        at(log, 100).interrupt_exit(interrupted);
    }));
    assert_eq!(each(stats["tasks"].as_array().unwrap(), "share"), json!([0.25]));
}
