//! Each record reads back as written, and stays within its stated size at its largest.

extern crate std;

use std::vec::Vec;

use super::*;
use crate::wire::Reader;
use crate::wire::frame::VERSION;
use crate::wire::record::{Of, Record};

/// Numbers on both sides of every change of length.
fn numbers() -> impl Iterator<Item = u32> {
    (0..32).flat_map(|bits| [(1 << bits) - 1, 1 << bits]).chain([u32::MAX])
}

fn written<R: Short>(record: R, delta: u32) -> Vec<u8> {
    let mut bytes = std::vec![0xaa; R::MOST + 16];
    let start = bytes.as_mut_ptr();
    // SAFETY: there is room for more than the record states.
    let mut out = unsafe { Cursor::new(start, R::MOST + 16) };
    record.put(&mut out, &Context::new(), delta);
    assert_eq!(bytes[R::MOST..], [0xaa; 16], "it touches more than it states");
    bytes.truncate(out.distance_from(start));
    bytes
}

#[track_caller]
fn assert_reads(bytes: &[u8], expected: Record) {
    let mut reader = Reader(bytes);
    assert_eq!(Record::read(&mut reader, VERSION), Some(expected));
    assert!(reader.0.is_empty());
}

#[test]
fn calls_switches_and_packed_events_of_every_length() {
    for (number, ticks) in numbers().flat_map(|a| numbers().map(move |b| (a, b))) {
        let (delta, task) = (ticks.into(), number as u16);
        let call = written(Named { id: number, edge: Edge::Exit }, ticks);
        assert_reads(&call, Record::Call { exit: true, id: number, delta });

        let switch = written(Switch { task, priority: number }, ticks);
        assert_reads(&switch, Record::Switch { task, priority: number, delta });

        let exit = written(Scheduling::InterruptExit(task), ticks);
        assert_reads(&exit, Record::InterruptExit { outer: task, delta });

        let (site, words) = (number >> 2, [number, ticks, !number]);
        let packed = written(Packed { subject: Subject::site(site), words: &words }, ticks);
        assert_reads(&packed, Record::Packed { of: Of::Site(site), words, delta });
    }
}

#[test]
fn the_largest_of_the_other_records() {
    let mut chunk = Chunk::EMPTY;
    chunk.push(&[7; Chunk::CAPACITY]);
    chunk.join(u32::MAX, 1 << 23);
    let text = "x".repeat(Attribute::MAX_INLINE);
    let explicit = Some(u64::MAX);
    let records = [
        written(Values::new(Subject::site(u32::MAX >> 1), chunk), u32::MAX),
        written(Piece(chunk), 0),
        written(Addressed { address: usize::MAX, map: u32::MAX, edge: Edge::Enter }, u32::MAX),
        written(Update::Advance(u64::MAX), 0),
        written(Attribute::new(u32::MAX, Value::Str(&text)), 0),
        written(Attribute::new(u32::MAX, crate::Timestamp::from_unix_nanos(i64::MIN).into()), 0),
        written(Built { name: u32::MAX, lifecycle: Lifecycle::START, attributes: 64, explicit }, 0),
    ];
    for bytes in records {
        let mut reader = Reader(&bytes);
        assert!(Record::read(&mut reader, VERSION).is_some() && reader.0.is_empty(), "{bytes:x?}");
    }
}
