//! Each record reads back as written, and stays within its stated size at its largest.

extern crate std;

use std::vec::Vec;

use super::*;
use crate::wire::Reader;
use crate::wire::frame::VERSION;
use crate::wire::record::{Of, Record};

/// Numbers on both sides of every change of length or of form.
fn numbers() -> impl Iterator<Item = u32> {
    (0..32).flat_map(|bits| [(1 << bits) - 1, 1 << bits]).chain([13, 14, 19, 20, u32::MAX])
}

fn written(untimed: Untimed, delta: u32) -> Vec<u8> {
    // In this build the cursor checks that it stays within the room.
    let mut bytes = std::vec![0; untimed.most()];
    let len = untimed.write(&mut bytes, delta).unwrap();
    bytes.truncate(len);
    bytes
}

#[track_caller]
fn assert_reads(untimed: Untimed, delta: u32, expected: Record) {
    let bytes = written(untimed, delta);
    let mut reader = Reader(&bytes);
    assert_eq!(Record::read(&mut reader, VERSION), Some(expected));
    assert!(reader.0.is_empty());
}

fn tail(words: &[u32]) -> Tail {
    let mut tail = Tail::new();
    tail.set_numbers(words);
    tail
}

#[test]
fn calls_and_switches_of_every_length() {
    for (id, ticks) in numbers().flat_map(|a| numbers().map(move |b| (a, b))) {
        let (delta, task) = (ticks.into(), id as u16);
        for (edge, exit) in [(Edge::Enter, false), (Edge::Exit, true)] {
            let call = Record::Call { exit, id, delta };
            assert_reads(Head::far_call(id, edge).and(0, &tail(&[id >> 3])), ticks, call);
            if let Some(first) = exit_of(id) {
                assert_reads(Head::call(first, edge).of(0), ticks, call);
            }
        }
        assert_reads(
            Head::switch(task).of(task.into()),
            ticks,
            Record::Switch { task, priority: None, delta },
        );
        let exit = Record::InterruptExit { outer: task, delta };
        assert_reads(Head::interrupt_exit(task.into()).of(task.into()), ticks, exit);
    }
}

#[test]
fn rows_of_every_length() {
    for (id, word) in
        numbers().filter(|&id| id < 1 << ID_BITS).flat_map(|a| numbers().map(move |b| (a, b)))
    {
        for count in 0..4 {
            let words = core::array::from_fn(|index| if index < count { word } else { 0 });
            let (tail, delta) = (tail(&words[..count]), word.into());
            let row_of = |of| Record::Row { of, words, count, delta };
            assert_reads(row(count).and(id, &tail), word, row_of(Of::Site(id)));
            let other = Of::Retyped { id, types: 0x742 };
            assert_reads(row(count).and(retyped(id, 0xf742), &tail), word, row_of(other));
            if let Some(first) = event_of(id, count) {
                assert_reads(Head::new(first).and(0, &tail), word, row_of(Of::Site(id)));
            }
        }
    }
}

#[test]
fn an_id_carries_any_types_of_words() {
    let kinds = [0, 2, 4, 7];
    for (id, count, choice) in
        (0..4).flat_map(|count| (0..64).map(move |choice| (65_535 - choice, count, choice)))
    {
        let types = (0..count).map(|at| kinds[choice as usize >> (2 * at) & 3] << (4 * at)).sum();
        let marked = u32::from(types) | 15 << (4 * count);
        let read = Of::Site(with_types(id, marked, count)).with_own_types(count);
        assert_eq!(read, Of::Retyped { id, types });
    }
}
