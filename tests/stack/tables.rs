//! What the tables keep, evict and tell apart.

use std::collections::HashMap;

use bxes_encoder::{Encoder, Fixed, Frames, Growable, Name, Tables};
use xxhash_rust::xxh32::xxh32;

use crate::support::*;

fn count(haystack: &[u8], needle: &str) -> usize {
    haystack.windows(needle.len()).filter(|window| *window == needle.as_bytes()).count()
}

#[test]
fn texts_with_one_hash_stay_apart() {
    // The tables hash a string with its type id, 6, as the seed.
    let mut seen = HashMap::new();
    let mut random = fastrand::Rng::with_seed(1);
    let (first, second) = std::iter::repeat_with(|| format!("{:016x}", random.u64(..)))
        .find_map(|text| Some((seen.insert(xxh32(text.as_bytes(), 6), text.clone())?, text)))
        .unwrap();
    assert_ne!(first, second);
    fn check(tables: impl Tables, texts: [&str; 4]) {
        let sink = Sink::default();
        let mut log = Encoder::with_tables(Frames::new(sink.clone()), Manual::default(), 1, tables);
        texts.iter().for_each(|text| _ = log.enter(Name::text(text)));
        drop(log);
        assert_eq!(names(&assemble(&sink.bytes())), texts);
        assert_eq!(count(&sink.bytes(), texts[0]), 1, "both were in the table");
    }
    check(Fixed::<4, 4, 256, 0>::new(), [&first, &second, &first, &second]);
    check(Growable::new(), [&first, &second, &first, &second]);
}

#[test]
fn values_that_never_repeat_leave_hot_names_alone() {
    let sink = Sink::default();
    let frames = Frames::new(sink.clone()).repeat_every(1 << 20);
    let mut log = Encoder::with_tables(frames, Manual::default(), 1, Fixed::<4, 8, 256, 0>::new());
    for reading in 0..2000 {
        log.enter("static name");
        log.event(Name::text("run-time name")).attr("id", &format!("reading {reading}")).record();
    }
    log.flush().unwrap();
    assert_eq!(log.counters().evicted, 0);
    assert_eq!(
        (count(&sink.bytes(), "static name"), count(&sink.bytes(), "run-time name")),
        (1, 1)
    );
}

#[test]
fn a_value_that_turns_hot_enters_a_full_table() {
    let sink = Sink::default();
    let tables = Fixed::<4, 8, 256, 0>::new();
    let mut log = Encoder::with_tables(Frames::new(sink.clone()), Manual::default(), 1, tables);
    for reading in 0..200 {
        let value = if reading < 100 { format!("cold {reading}") } else { "hot value".into() };
        log.event("e").attr("k", &value).record();
    }
    drop(log);
    assert_eq!(count(&sink.bytes(), "hot value"), 2);
}

#[test]
fn as_many_names_as_stated_fit_and_one_more_evicts() {
    let names: Vec<&str> = (0..65).map(|index| &*format!("name {index}").leak()).collect();
    let mut log = Encoder::new(Frames::new(Sink::default()), Manual::default(), 1);
    names[..64].iter().cycle().take(640).for_each(|&name| _ = log.enter(name));
    assert_eq!(log.counters().evicted, 0);
    log.enter(names[64]);
    let counters = log.counters();
    assert_eq!((counters.written, counters.evicted, counters.dropped), (641, 1, 0));
}

#[test]
fn parts_store_each_value_and_pair_once() {
    let (output, sinks) = parts(&[], true);
    let mut log = Encoder::new(output, Manual::default(), 1);
    for _ in 0..50 {
        log.event("pressure").attr("valve", "inlet").attr("kpa", 101.3).record();
    }
    log.flush().unwrap();
    let counts = sinks.each_ref().map(|sink| sink.bytes()[4]);
    // The run and the stream take four values and two pairs.
    assert_eq!(counts, [4 + 5, 2 + 2, 2, 1]);
}

#[test]
fn more_hot_addresses_than_fit_cost_little() {
    let sink = Sink::default();
    let mut log = Encoder::new(Frames::new(sink.clone()), Manual::default(), 1);
    for index in (0..200).cycle().take(50_000) {
        log.scope(Name::address(0x800_0000 + 64 * index)).current_trace();
    }
    drop(log);
    let bytes = sink.bytes().len() as f64 / 100_000.0;
    assert!(bytes < 5.5, "{bytes}");
    assert_whole(&assemble(&sink.bytes()));
}

#[test]
fn ids_begin_anew_before_they_run_out_and_no_name_is_taken_for_another() {
    let sink = Sink::default();
    let mut log = Encoder::new(Frames::new(sink.clone()), Manual::default(), 1);
    // Each takes an id, and a generation has 131,072.
    let expected: Vec<String> =
        (0..300_000).flat_map(|it| ["hot".into(), format!("{it}")]).collect();
    for pair in expected.chunks(2) {
        log.enter("hot");
        log.enter(Name::text(&pair[1]));
    }
    drop(log);
    let log = assemble(&sink.bytes());
    assert_whole(&log);
    assert!(names(&log) == expected);
}
