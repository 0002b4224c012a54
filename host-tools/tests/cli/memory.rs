//! Logs with more distinct values and traces than the tables in memory hold.

use std::collections::HashSet;

use bxes_host_tools::{Log as Opened, Value};

use crate::support::*;

/// Far more than get their index at once.
const DISTINCT: u64 = 700_000;

fn id(number: u64) -> String {
    format!("request-{:040}", number % DISTINCT)
}

/// Each id comes twice, far apart.
fn requests() -> Folder {
    let record = |log: &mut Log| {
        for number in 0..2 * DISTINCT {
            log.event("served").attr("id", &id(number)).attr("number", number).record();
        }
    };
    Folder::with("in", capture(1, record))
}

/// The cap is on what the program can write to, which is more than it touches.
#[track_caller]
fn run_capped(folder: &Folder, line: &str) {
    let output = folder
        .shell(&format!(r#"ulimit -d 131072; MALLOC_ARENA_MAX=1 exec "$0" {line} >/dev/null"#));
    assert!(output.status.success(), "{line}: {}", text(&output.stderr));
}

#[test]
fn values_stream_through_and_those_that_repeat_are_stored_once() {
    let folder = requests();
    for line in [
        "assemble in -o classic.bxes",
        "convert classic.bxes -o ficus.bxes --dialect ficus",
        "report in -o -",
        "convert in -o - --to pftrace",
        "replay in",
        "diff in classic.bxes",
    ] {
        run_capped(&folder, line);
    }
    let classic = folder.read("classic.bxes");
    let stored: Vec<_> =
        memchr::memmem::find_iter(&classic, b"request-").map(|at| &classic[at..at + 48]).collect();
    assert_eq!([stored.len(), HashSet::<&[u8]>::from_iter(stored).len()], [DISTINCT as usize; 2]);

    let log = Opened::open([folder.path("ficus.bxes")], &Default::default()).unwrap();
    let mut events = log.traces().next().unwrap().events();
    for number in 0..2 * DISTINCT {
        let attributes = events.read().unwrap().unwrap().attributes();
        assert_eq!(attributes.get("id"), Some(Value::Str(&id(number))));
        assert_eq!(attributes.get("number"), Some(Value::U64(number)));
    }
    folder.ok("assemble in -o again.bxes");
    assert!(folder.read("again.bxes") == classic);
}

#[test]
fn many_short_traces_can_be_cut_anew() {
    let record = |log: &mut Log| {
        for number in 0..400_000u32 {
            log.begin_trace(&format!("order {number}"));
            log.event("paid").attr("customer", number % 200_000).record();
            log.end_trace();
        }
    };
    let folder = Folder::with("in", capture(1, record));
    run_capped(&folder, "assemble in -o out.bxes --case-by attr:customer");
    let stats = folder.json("stats out.bxes");
    assert_eq!([&stats["traces"], &stats["top_variants"][0]["length"]], [200_000, 2]);
}
