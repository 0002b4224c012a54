//! Statistics, timelines, folded stacks and tables. Each event comes 1 ms after the one before.

use std::time::Duration;

use bxes_encoder::rtos::{Task, TaskKind};
use serde_json::{Value, json};

use crate::support::*;

const MS: u64 = 1_000_000;

fn played(script: &'static str) -> Folder {
    Folder::with("in", capture(1, |log| play(log, script)))
}

fn functions(folder: &Folder, fields: &[&str]) -> Value {
    let stats = folder.json("stats in");
    let row = |function: &Value| {
        let field = |field: &&str| {
            if field.ends_with("_ns") {
                json!(function[field].as_u64().map(|it| it / MS))
            } else {
                function[field].clone()
            }
        };
        fields.iter().map(field).collect::<Value>()
    };
    stats["functions"].as_array().unwrap().iter().map(row).collect()
}

#[test]
fn total_and_self_time_count_recursion_once() {
    let folder = played("main( fib( fib( leaf( )leaf )fib )fib tick leaf( tick )leaf )main");
    let fields =
        ["name", "calls", "total_ns", "self_ns", "min_ns", "max_ns", "recursive", "events"];
    let expected = json!([
        ["main", 1, 11, 4, 11, 11, 0, 0],
        ["fib", 2, 5, 4, 3, 5, 1, 0],
        ["leaf", 2, 3, 3, 1, 2, 0, 0],
        ["tick", 0, 0, 0, null, null, 0, 2]
    ]);
    assert_eq!(functions(&folder, &fields), expected);
    assert!(folder.ok("stats in").contains("         2    5.00 ms    4.00 ms    3.00 ms"));
    assert!(folder.ok("stats in").contains("fib (1 recursive)"));
    let folded = "main 4000000\nmain;fib 2000000\nmain;fib;fib 2000000\nmain;fib;fib;leaf 1000000\nmain;leaf 2000000\n";
    assert_eq!(folder.ok("convert in -o - --to folded"), folded);
}

#[test]
fn percentiles_are_within_two_percent() {
    let recorded = capture(1, |log| {
        for millis in 1..=1000 {
            let mut log = log.scope("wait");
            (1..millis).for_each(|_| log.keep_time());
        }
    });
    let wait = &Folder::with("in", recorded).json("stats in")["functions"][0];
    for (field, millis) in [("p50_ns", 500.0), ("p90_ns", 900.0), ("p99_ns", 990.0)] {
        assert!((wait[field].as_f64().unwrap() / 1e6 / millis - 1.0).abs() < 0.02, "{field}");
    }
}

fn broken() -> Folder {
    let recorded = capture(1, |log| {
        play(log, "main( outer( skipped( )outer cut(");
        log.lose_events(5);
        play(log, ")cut open( tick");
    });
    Folder::with("in", recorded)
}

#[test]
fn skipped_exits_gaps_and_open_calls_are_closed_and_flagged() {
    let folder = broken();
    let expected = json!([
        ["main", 4, 1, 0, null],
        ["outer", 2, 0, 0, 2],
        ["open", 1, 1, 0, null],
        ["skipped", 1, 1, 0, null],
        ["cut", 0, 1, 1, null],
        ["tick", 0, 0, 0, null]
    ]);
    assert_eq!(
        functions(&folder, &["name", "total_ns", "unfinished", "unstarted", "p50_ns"]),
        expected
    );
    folder.ok("assemble in -o log.bxes");
    assert_eq!(folder.json("stats log.bxes")["lost_events"], 5);
}

fn timeline(folder: &Folder) -> Vec<Value> {
    let timeline: Value =
        serde_json::from_str(&folder.ok("convert in -o - --to timeline")).unwrap();
    timeline["traceEvents"].as_array().unwrap().clone()
}

fn phases(events: &[Value], wanted: &str) -> Vec<Value> {
    events.iter().filter(|event| wanted.contains(event["ph"].as_str().unwrap())).cloned().collect()
}

#[test]
fn a_timeline_balances_and_keeps_the_order_of_equal_times() {
    let events = timeline(&broken());
    let edges = phases(&events, "BE");
    assert_eq!(each(&edges, "ph"), json!(["B", "B", "B", "E", "E", "B", "E", "E", "B", "E"]));
    assert_eq!(edges.iter().filter(|edge| edge["args"]["unfinished"] == true).count(), 4);
    assert_eq!(phases(&events, "i")[0]["args"], json!({"bxes:lost": 5}));

    let event = |name, edge| {
        format!(
            "<event><string key='concept:name' value='{name}'/><string key='lifecycle:transition' value='{edge}'/><date key='time:timestamp' value='2024-01-01T00:00:00Z'/></event>"
        )
    };
    let same = [
        ("a", "start"),
        ("b", "START"),
        ("b", "COMPLETE"),
        ("a", "complete"),
        ("c", "start"),
        ("c", "complete"),
    ];
    let xes = format!(
        "<log><trace>{}</trace></log>",
        same.map(|(name, edge)| event(name, edge)).concat()
    );
    assert_eq!(
        each(&phases(&timeline(&Folder::with("in", xes)), "BE"), "name"),
        json!(["a", "b", null, null, "c", null])
    );
}

pub fn scheduled() -> Vec<u8> {
    const PUMP: Task = Task::new(1, "pump", TaskKind::Task, 2);
    const TIMER: Task = Task::new(2, "timer", TaskKind::Interrupt, 9);
    capture(1, |log| {
        log.declare_task(&PUMP);
        log.declare_task(&TIMER);
        for budget in [8, 7] {
            log.task_release(&PUMP, Some(Duration::from_millis(budget)));
            log.task_switch(&PUMP);
            let interrupted = log.interrupt_enter(&TIMER);
            log.send(&TIMER, &PUMP, "tick");
            log.interrupt_exit(interrupted);
            log.receive(&TIMER, &PUMP, "tick");
            log.record("kpa", &[("value", 1.5.into())]);
            log.state("valve", "open");
            log.task_complete(&PUMP);
            log.task_switch(&Task::IDLE);
        }
    })
}

#[test]
fn tasks_get_run_times_missed_budgets_slices_and_arrows() {
    let folder = Folder::with("in", scheduled());
    let stats = folder.json("stats in");
    let tasks = |field| each(stats["tasks"].as_array().unwrap(), field);
    assert_eq!(tasks("run"), json!(["1", "1", "1"]));
    assert_eq!([tasks("id"), tasks("name")], [json!([0, 1, 2]), json!(["idle", "pump", "timer"])]);
    assert_eq!(
        [tasks("run_ns"), tasks("switches")],
        [json!([2 * MS, 12 * MS, 4 * MS]), json!([2, 2, 2])]
    );
    assert_eq!([tasks("releases"), tasks("missed_budgets")], [json!([0, 2, 0]), json!([0, 1, 0])]);
    assert_eq!(tasks("share"), json!([2.0 / 18.0, 12.0 / 18.0, 4.0 / 18.0]));

    let events = timeline(&folder);
    let track = |event: &Value| {
        let label = |it: &&Value| it["name"] == "thread_name" && it["tid"] == event["tid"];
        events.iter().find(label).unwrap()["args"]["name"].clone()
    };
    let on_tracks = |events: Vec<Value>| {
        events
            .iter()
            .map(|it| json!([track(it), it["name"], it["ts"].as_f64()]))
            .collect::<Vec<_>>()
    };
    let slices =
        on_tracks(phases(&events, "X").into_iter().filter(|slice| slice["dur"] != 0).collect());
    assert_eq!(
        slices[..2],
        [json!(["core 0 interrupts", "timer", 2000.0]), json!(["core 0 tasks", "pump", 1000.0])]
    );
    assert_eq!(
        on_tracks(phases(&events, "sf"))[..2],
        [json!(["timer", "message", 3000.0]), json!(["pump", "message", 5000.0])]
    );
    assert_eq!(each(&phases(&events, "C"), "args"), json!([{"value": 1.5}, {"value": 1.5}]));
    assert!(
        events
            .iter()
            .any(|event| event["name"] == "pump misses its budget" && event["ts"] == 17_000.0)
    );
}

#[test]
fn csv_has_pm4pys_columns_and_no_formulas() {
    let recorded = capture(1, |log| {
        for _ in 0..2 {
            log.begin_trace("case, one");
            log.event("=1+1").attr("@key", "say \"hi\"").attr("n", -1).record();
        }
        log.enter("f");
    });
    let expected = "case:concept:name,concept:name,time:timestamp,lifecycle:transition,'@key,n,case:bxes:run,case:bxes:stream\n\
        \"case, one\",'=1+1,1970-01-01T00:00:00.001+00:00,,\"say \"\"hi\"\"\",-1,1,0\n\
        \"case, one#2\",'=1+1,1970-01-01T00:00:00.002+00:00,,\"say \"\"hi\"\"\",-1,1,0\n\
        \"case, one#2\",f,1970-01-01T00:00:00.003+00:00,start,,,1,0\n";
    assert_eq!(
        Folder::with("in", recorded).ok("convert in -o - --to csv --time-precision ms"),
        expected
    );
}

#[test]
fn help_has_examples_and_completions_know_the_options() {
    for command in ["assemble", "convert", "verify", "stats", "report", "collect", "dump"] {
        assert!(
            Folder::new()
                .ok(&format!("{command} --help"))
                .contains(&format!("  host-tools {command} "))
        );
    }
    assert!(Folder::new().ok("completions bash").contains("--case-by"));
}
