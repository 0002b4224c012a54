//! Timelines, read as JSON. `.ci/checks/test_perfetto.py` loads both formats in Perfetto itself.

use serde_json::{Value, json};

use crate::answers::{broken, scheduled};
use crate::support::*;

fn timeline(folder: &Folder, options: &str) -> Vec<Value> {
    let text = folder.ok(&format!("convert in -o - --to timeline {options}"));
    let timeline: Value = serde_json::from_str(&text).unwrap();
    timeline["traceEvents"].as_array().unwrap().clone()
}

fn phases(events: &[Value], wanted: &str) -> Vec<Value> {
    events.iter().filter(|event| wanted.contains(event["ph"].as_str().unwrap())).cloned().collect()
}

/// The records of these phases, each as its track, its name and its millisecond.
fn placed(events: &[Value], wanted: &str) -> Vec<String> {
    let describe = |event: &Value| {
        let is_title = |it: &&Value| it["name"] == "thread_name" && it["tid"] == event["tid"];
        let track = events.iter().find(is_title).unwrap()["args"]["name"].as_str().unwrap();
        format!(
            "{track}: {} {}",
            event["name"].as_str().unwrap_or("end"),
            event["ts"].as_f64().unwrap() / 1e3
        )
    };
    phases(events, wanted).iter().map(describe).collect()
}

#[test]
fn a_timeline_balances_and_keeps_the_order_of_equal_times() {
    let events = timeline(&broken(), "");
    let edges = phases(&events, "BEX");
    assert_eq!(each(&edges, "ph"), json!(["B", "B", "B", "E", "E", "B", "E", "E", "B", "E"]));
    assert_eq!(edges.iter().filter(|edge| edge["args"]["unfinished"] == true).count(), 4);
    assert_eq!(phases(&events, "i")[0]["args"], json!({"bxes:lost": 5}));

    let ties = Folder::with("in", xes_of(&["a(@0 b(@0 )b@0 )a@0 c(@0 )c@0"]));
    assert_eq!(
        each(&phases(&timeline(&ties, ""), "BE"), "name"),
        json!(["a", "b", null, null, "c", null])
    );
}

#[test]
fn calls_that_overlap_take_tracks_of_their_own() {
    let folder = Folder::with("in", xes_of(&["all(@0 a(@1 b(@2 )a@3 )b@4 c(@5 )c@6 )all@7"]));
    let edges = phases(&timeline(&folder, ""), "BE");
    assert_eq!(each(&edges, "tid"), json!([2, 2, 3, 2, 3, 2, 2, 2]));
}

#[test]
fn cases_of_one_thread_share_its_track() {
    let folder = Folder::with("in", calls(1, 3));
    let starts = phases(&timeline(&folder, "--case-by call:work"), "B");
    assert_eq!(each(&starts, "tid"), json!([2, 2, 2]));
    assert_eq!(
        each(&starts, "args"),
        json!([{"case": "work #1"}, {"case": "work #2"}, {"case": "work #3"}])
    );
}

#[test]
fn tasks_get_slices_arrows_and_tracks_for_their_marks() {
    let events = timeline(&Folder::with("in", scheduled()), "");
    let slices = placed(&events, "BEX");
    for expected in [
        ["core 0 interrupt timer: timer 2", "core 0 interrupt timer: end 4"],
        ["core 0 tasks: pump 1", "core 0 tasks: end 9"],
        ["pump waits: ready 0", "pump waits: end 1"],
    ] {
        assert!(slices.windows(2).any(|pair| pair == expected), "{expected:?} in {slices:?}");
    }
    assert_eq!(placed(&events, "sf")[..2], ["timer events: message 3", "pump events: message 5"]);
    assert_eq!(each(&phases(&events, "C"), "args"), json!([{"value": 1.5}, {"value": 1.5}]));
    let marks = placed(&events, "i");
    assert_eq!(marks[0], "pump events: rtos:release 0");
    assert!(marks.contains(&"pump waits: pump misses its budget 17".into()), "{marks:?}");
}

#[test]
fn the_native_format_takes_at_most_20_bytes_an_event() {
    let folder = Folder::with("in", calls(1, 5000));
    folder.ok("convert in -o out.pftrace --strict");
    assert!((10_000 * 10..=10_000 * 20).contains(&folder.read("out.pftrace").len()));
}
