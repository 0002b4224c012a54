//! The parts output, byte for byte and between checkpoints.

use bxes_encoder::{Encoder, Status};
use bxes_host_tools::{Log, ReadOptions};

use crate::support::*;

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

fn string(text: &str) -> Vec<u8> {
    [&[6][..], &(text.len() as u64).to_le_bytes(), text.as_bytes()].concat()
}

#[test]
fn a_checkpoint_leaves_plain_classic_bxes() {
    let ((output, sinks), clock) = (parts(&[], true), Manual::default());
    let mut log = Encoder::new(output, clock.clone(), 0x2a);
    clock.advance(250);
    log.event("e").attr("k", true).record();
    log.flush().unwrap();
    let values = [
        words(&[1, 7]),
        string("bxes:run"),
        string("2a"),
        string("bxes:stream"),
        vec![2, 0, 0, 0, 0],
        string("e"),
        string("k"),
        vec![7, 1],
    ];
    let ticks = 621_355_968_000_000_002i64.to_le_bytes().to_vec();
    let traces = [words(&[1, 1, 1, 1, 4]), ticks, vec![10, 0], words(&[1, 2])];
    let expected =
        [values.concat(), words(&[1, 3, 0, 1, 2, 3, 5, 6]), words(&[1, 2, 0, 1]), traces.concat()];
    assert_eq!(sinks.each_ref().map(Sink::bytes), expected);
}

#[test]
fn events_after_the_last_checkpoint_are_kept_with_a_warning() {
    for seekable in [false, true] {
        let (output, sinks) = parts(&[], seekable);
        let mut log = Encoder::new(output, Manual::default(), 1);
        log.enter("a");
        log.flush().unwrap();
        assert_whole(&assemble_parts(&sinks));
        log.enter("b");
        log.begin_trace("next");
        log.enter("c");
        let assembled = assemble_parts(&sinks);
        assert_eq!(names(&assembled), ["a", "b", "c"]);
        assert_eq!(assembled.report().traces, 2);
        assert_warns(&assembled, "traces.bxes");
    }
}

#[test]
fn a_trace_without_events_cannot_keep_its_attributes_and_says_so() {
    let mut log = Encoder::new(parts(&[], true).0, Manual::default(), 1);
    log.begin_trace("empty");
    assert_eq!(log.end_trace(), Status::EmptyTrace);
}

#[test]
fn a_second_copy_of_recorded_parts_is_read_once() {
    let (output, sinks) = parts(&[], false);
    Encoder::new(output, Manual::default(), 1).enter("once");
    let folder = tempfile::tempdir().unwrap();
    for copy in ["a", "b", "c"] {
        write_parts(&folder.path().join(copy), &sinks.each_ref().map(Sink::bytes));
    }
    assert_eq!(Log::open([folder.path()], &ReadOptions::default()).unwrap().report().events, 1);
}
