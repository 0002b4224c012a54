//! Statistics, folded stacks and tables. Each event comes 1 ms after the one before.

use std::time::Duration;

use bxes_encoder::rtos::{Task, TaskKind};
use serde_json::{Value, json};

use crate::support::*;

const MS: u64 = 1_000_000;

pub fn played(script: &'static str) -> Folder {
    Folder::with("in", capture(1, |log| play(log, script)))
}

pub fn functions(folder: &Folder, fields: &[&str]) -> Value {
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

pub fn broken() -> Folder {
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
fn tasks_get_run_times_and_missed_budgets() {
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
}

#[test]
fn functions_are_sorted_cut_and_shown_with_their_neighbours() {
    let folder = played(
        "main( read( )read parse( lex( )lex lex( )lex lex( )lex )parse emit( lex( )lex )emit )main",
    );
    let names = |options: &str| {
        each(folder.json(&format!("stats in {options}"))["functions"].as_array().unwrap(), "name")
    };
    assert_eq!(names("--top 3"), json!(["main", "parse", "lex"]));
    assert_eq!(names("--sort calls --top 1"), json!(["lex"]));
    assert_eq!(names("--sort name --top all"), json!(["emit", "lex", "main", "parse", "read"]));
    assert!(folder.ok("stats in --top 2").contains("3 more functions"));
    let parse = &folder.json("stats in --function pa*")["functions"][0];
    assert_eq!(parse["callers"], json!([{"name": "main", "count": 1, "total_ns": 7 * MS}]));
    assert_eq!(parse["callees"], json!([{"name": "lex", "count": 3, "total_ns": 3 * MS}]));
    assert_eq!([&parse["before"][0]["name"], &parse["after"][0]["name"]], ["read", "emit"]);
    assert!(
        folder
            .ok("stats in --function lex")
            .contains("callers of lex\n         3    3.00 ms  parse\n")
    );
    folder.fails("stats in --function lexer", 2, "no function or event is named lexer");
}

#[test]
fn long_names_are_short_for_people_and_match_in_either_form() {
    const WHOLE: &str = "std::vector<int>::push_back(int)";
    let folder = Folder::with("in", capture(1, |log| drop(log.scope(WHOLE))));
    assert!(folder.ok("stats in").contains("  std::vector::push_back\n"));
    assert!(folder.ok("replay in").ends_with("  std::vector::push_back\n"));
    for option in ["--keep", "--function"] {
        for pattern in [WHOLE, "std::vector::push_back"] {
            assert_eq!(
                folder.json(&format!("stats in {option} {pattern}"))["functions"][0]["name"],
                WHOLE
            );
        }
    }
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
    for command in
        ["assemble", "convert", "verify", "stats", "report", "collect", "dump", "replay", "diff"]
    {
        assert!(
            Folder::new()
                .ok(&format!("{command} --help"))
                .contains(&format!("  host-tools {command} "))
        );
    }
    assert!(Folder::new().ok("completions bash").contains("--case-by"));
}
