//! Starts and ends that overlap, go backwards, or reach beyond a window of time.

use serde_json::json;

use crate::answers::functions;
use crate::support::*;

fn logged(script: &str) -> Folder {
    Folder::with("in", xes_of(&[script]))
}

#[test]
fn work_that_overlaps_gets_its_true_time() {
    let folder = logged("A(@0 B(@2 )A@6 )B@10");
    let fields = ["name", "calls", "total_ns", "self_ns", "unfinished", "unstarted"];
    assert_eq!(functions(&folder, &fields), json!([["B", 1, 8, 8, 0, 0], ["A", 1, 6, 6, 0, 0]]));
    assert_eq!(folder.json("stats in")["top_variants"][0]["activities"], json!(["A", "B"]));
    assert_eq!(folder.ok("convert in -o - --to folded"), "A 6000000\nB 8000000\n");
}

#[test]
fn instances_pair_calls_of_one_name_and_cut_their_cases() {
    let folder = logged("job(@0#a job(@100#b )job@300#a )job@400#b");
    assert_eq!(
        functions(&folder, &["min_ns", "max_ns", "total_ns", "recursive"]),
        json!([[300, 300, 600, 0]])
    );
    let events = folder.events("in --case-by call:job");
    let case = |event: &serde_json::Value| {
        json!([event["trace"], event["attributes"]["concept:instance"]])
    };
    assert_eq!(
        events.iter().map(case).collect::<serde_json::Value>(),
        json!([[1, "a"], [1, "a"], [2, "b"], [2, "b"]])
    );
}

#[test]
fn a_call_that_ends_before_it_starts_is_flagged() {
    let folder = logged("f(@10 )f@4 f(@20 )f@23");
    assert_eq!(functions(&folder, &["calls", "misordered", "min_ns"]), json!([[2, 1, 3]]));
    folder.says("stats in", "warning: calls whose times go backwards");
    folder.fails("stats in --strict", 1, "go backwards");
    assert!(folder.ok("replay in").contains("f (misordered)"));
}

#[test]
fn a_window_clips_calls_for_figures_and_not_for_logs() {
    let folder =
        logged("main(@0 early(@1 )early@12 inner(@13 )inner@15 late(@18 )late@40 )main@100");
    let window = "--since 10ms --until 20ms";
    let stats = folder.json(&format!("stats in {window}"));
    let figures = |field| each(stats["functions"].as_array().unwrap(), field);
    assert_eq!(figures("name"), json!(["main", "early", "inner", "late"]));
    assert_eq!(figures("total_ns"), json!([10_000_000, 2_000_000, 2_000_000, 2_000_000]));
    assert_eq!(figures("clipped"), json!([1, 1, 0, 1]));
    assert_eq!(
        folder.ok("convert in -o - --to folded --since 50ms --until 53ms"),
        "main 3000000\n"
    );
    assert!(
        folder.ok("convert in -o - --to html --since 50ms --until 53ms").contains("(1 clipped)")
    );
    assert_eq!(folder.events(&format!("in {window}")).len(), 4);
}

#[test]
fn short_calls_are_dropped_from_any_output() {
    let folder = logged("main(@0 quick(@1 )quick@2 slow(@3 tick@4 )slow@8 )main@9 open(@10");
    let names = each(&folder.events("in --min-duration 5ms"), "name");
    assert_eq!(names, json!(["main", "slow", "tick", "slow", "main", "open"]));
    folder.fails("stats in --min-duration 5", 2, "like 500ns");
}

#[test]
fn an_end_that_is_marked_unfinished_is_shaped_with_its_start() {
    let recorded = capture(1, |log| {
        play(log, "outer( inner( )inner");
        log.event("outer")
            .lifecycle(bxes_encoder::Lifecycle::COMPLETE)
            .attr("bxes:unfinished", true)
            .record();
    });
    let folder = Folder::with("in", recorded);
    assert_eq!(functions(&folder, &["name", "unfinished"]), json!([["outer", 1], ["inner", 0]]));
    assert_eq!(each(&folder.events("in --keep outer"), "lifecycle"), json!(["start", "complete"]));
}

#[test]
fn a_call_can_be_one_event() {
    let events = logged("main(@0 work(@1 tick@2 )work@4 )main@9").events("in --calls-as-events");
    assert_eq!(each(&events, "name"), json!(["main", "work", "tick"]));
    assert_eq!(
        each(&events, "attributes"),
        json!([{"bxes:duration_ns": 9_000_000}, {"bxes:duration_ns": 3_000_000}, {}])
    );
}

#[test]
fn calls_keep_their_times_among_many_names_and_after_any_pause() {
    use bxes_encoder::{Counter, Encoder, Frames, Growable, Name};

    const NAMES: usize = 9000;
    // In ticks of 100 ns, on both sides of each length at which the host stores an edge otherwise.
    const LENGTHS: [u64; 6] = [1, 1310, 1311, 41_943, 41_944, 3];
    let now = std::cell::Cell::new(0);
    let clock = Counter::<64, _>::new(10_000_000, || now.get());
    let mut frames = Vec::new();
    let mut log = Encoder::with_tables(Frames::new(&mut frames), clock, 1, Growable::new());
    for address in 1..=NAMES {
        for length in LENGTHS {
            log.enter(Name::address(address));
            now.set(now.get() + length);
            log.exit(Name::address(address));
        }
    }
    drop(log);

    let folder = Folder::with("frames", frames);
    folder.ok("assemble frames -o in --to bxes");
    let expected = json!(vec![[6, 8_651_200, 100, 4_194_400]; NAMES]);
    for input in ["frames", "in"] {
        let stats = folder.json(&format!("stats {input}"));
        let row = |it: &serde_json::Value| {
            json!([it["calls"], it["total_ns"], it["min_ns"], it["max_ns"]])
        };
        let rows: serde_json::Value =
            stats["functions"].as_array().unwrap().iter().map(row).collect();
        assert!(rows == expected, "{input}");
    }
}
