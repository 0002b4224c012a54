//! Captures that were cut, damaged, repeated, reordered and interrupted by resets.

use std::collections::{HashMap, HashSet};
use std::io::Read;
use std::ops::Range;

use bxes_encoder::{Encoder, Fixed, Frames, Lifecycle, Name, Tables};
use bxes_host_tools::Log;

use crate::support::*;

/// One boot, with what it is known to hold. No two events have one time, even in different boots.
struct Boot {
    bytes: Vec<u8>,
    frames: Vec<Range<usize>>,
    /// Each event, whether it is in the named trace, and the frames that it has bytes in.
    events: Vec<(Row, bool, Range<usize>)>,
}

fn frames_of(bytes: &[u8]) -> Vec<Range<usize>> {
    let frame = |start: usize| {
        Some(
            start..start + usize::from(u16::from_le_bytes(*bytes.get(start + 4..)?.first_chunk()?)),
        )
    };
    std::iter::successors(frame(0), |before| frame(before.end)).collect()
}

/// All boots have one run id. They do the same for their first `alike` events, in which their
/// times are the same too.
fn boot(tables: impl Tables, variety: usize, count: usize, number: u64, alike: usize) -> Boot {
    let (sink, clock) = (Sink::default(), Manual::default());
    let frames = Frames::<_, 160>::sized(sink.clone()).repeat_every(1500);
    let mut log = Encoder::with_tables(frames, clock.clone(), 7, tables);
    let named = log.begin_trace("named");
    let (mut random, mut events) = (fastrand::Rng::with_seed(0), Vec::new());
    for index in 0..count {
        let own = if index < alike { 0 } else { number };
        if index == alike {
            random.seed(number);
        }
        clock.0.set((index as u64 * 4 + random.u64(..4)) * 16 + own);
        let (name, time) = (format!("name {} of {own}", random.usize(..variety)), clock.advance(0));
        let (in_named, first) = (random.u8(..4) > 0, sink.calls());
        log.switch_trace(if in_named { named } else { bxes_encoder::Trace::OWN });
        let mut row = Row::new(&name, time, Lifecycle::START);
        if random.u8(..5) == 0 {
            log.event(Name::text(&name))
                .lifecycle(Lifecycle::START)
                .attr("a", index as u32)
                .attr("b", true)
                .record();
            row.attributes =
                vec![("a".into(), format!("U32({index})")), ("b".into(), "Bool(true)".into())];
        } else {
            log.enter(Name::text(&name));
        }
        events.push((row, in_named, first..sink.calls() + 1));
    }
    drop(log);
    Boot { frames: frames_of(&sink.bytes()), bytes: sink.bytes(), events }
}

fn roomy(count: usize, number: u64) -> Boot {
    boot(Fixed::<8, 16, 512, 128>::new(), 6, count, number, 0)
}

fn evicting(count: usize, number: u64, alike: usize) -> Boot {
    boot(Fixed::<2, 4, 64, 128>::new(), 9, count, number, alike)
}

/// Checks that no event is wrong or doubled, that each loss between two events is marked with its
/// exact count, and that every event whose frames are intact is there. Returns the count of runs.
fn check(capture: &[u8], boots: &[&Boot]) -> usize {
    let log = assemble(capture);
    let known: HashMap<_, _> = (boots.iter().enumerate())
        .flat_map(|(boot, it)| {
            it.events.iter().enumerate().map(move |(index, event)| (event.0.time, (boot, index)))
        })
        .collect();
    let mut runs: HashMap<String, Vec<(i128, bool, Row)>> = HashMap::new();
    for (trace, case) in log.traces().zip(cases(&log)) {
        assert!(case.rows.is_sorted_by_key(|row| row.time), "a trace is out of order");
        let run = runs.entry(trace.attributes().get("bxes:run").unwrap().to_string()).or_default();
        for row in case.rows {
            if !row.is_gap() {
                let (boot, index) = known[&row.time];
                let (expected, in_named, _) = &boots[boot].events[index];
                let same = |found: &String, expected: &String| {
                    found == expected || found.starts_with("<unknown")
                };
                assert!(same(&row.name, &expected.name), "{row:?} is not {expected:?}");
                assert_eq!(
                    (row.lifecycle, row.attributes.len()),
                    (expected.lifecycle, expected.attributes.len())
                );
                assert!(
                    row.attributes
                        .iter()
                        .zip(&expected.attributes)
                        .all(|(a, b)| same(&a.0, &b.0) && a.1 == b.1)
                );
                assert_eq!(!case.attributes.is_empty(), *in_named);
            }
            run.push((row.time, row.is_gap(), row));
        }
    }
    let (mut found, mut marked) = (HashSet::new(), 0);
    for rows in runs.values_mut() {
        // A marker has the time of the event before it, or at the very start of the one after.
        rows.sort();
        let (mut count, mut indices) = (0, Vec::new());
        let lost =
            |row: &Row| row.attributes[0].1[4..].trim_end_matches(')').parse::<usize>().unwrap();
        let first = rows.iter().find(|row| !row.1).map(|row| known[&row.0].1);
        if let Some(start @ 1..) = first {
            let at = rows
                .iter()
                .position(|row| row.1 && lost(&row.2) == start)
                .expect("a marker at the start");
            count += lost(&rows.remove(at).2);
        }
        for (time, is_gap, row) in rows.iter() {
            if !is_gap {
                assert_eq!(known[time].1, count, "the losses before this event are miscounted");
                indices.push(known[time]);
            }
            count += if *is_gap { lost(row) } else { 1 };
        }
        marked += count - indices.len();
        found.extend(indices);
    }
    assert_eq!(log.report().lost_events as usize, marked);
    for boot in boots {
        let intact = |frame: &Range<usize>| {
            memchr::memmem::find(capture, &boot.bytes[frame.clone()]).is_some()
        };
        let intact: Vec<bool> = boot.frames.iter().map(intact).collect();
        for (row, _, frames) in &boot.events {
            assert!(
                found.contains(&known[&row.time]) || intact[frames.clone()].contains(&false),
                "{row:?} is missing"
            );
        }
    }
    runs.len()
}

#[test]
fn every_prefix_assembles() {
    let boot = roomy(150, 0);
    for len in 1..=boot.bytes.len() {
        check(&boot.bytes[..len], &[&boot]);
        assert_eq!(
            assemble(&boot.bytes[..len]).report().warnings.is_empty(),
            len == boot.bytes.len()
        );
    }
}

#[test]
fn a_flipped_bit_in_any_byte_costs_only_its_frame() {
    for boot in [roomy(150, 0), evicting(60, 0, 0)] {
        for at in 0..boot.bytes.len() {
            let mut capture = boot.bytes.clone();
            capture[at] ^= 1 << (at % 8);
            assert_eq!(check(&capture, &[&boot]), 1);
            let frame = boot.frames.iter().find(|frame| frame.contains(&at)).unwrap();
            assert_eq!(assemble(&capture).report().damaged_bytes as usize, frame.len());
        }
    }
}

fn mangle(capture: &mut Vec<u8>, random: &mut fastrand::Rng) {
    let start = random.usize(..capture.len());
    let span = start..(start + random.usize(1..2000)).min(capture.len());
    match random.u8(..5) {
        0 => drop(capture.drain(span)),
        1 => drop(capture.splice(start..start, (0..span.len()).map(|_| random.u8(..)))),
        2 => drop(capture.drain(..start / 8)),
        moved => {
            let chunk: Vec<u8> =
                if moved == 3 { capture.drain(span).collect() } else { capture[span].to_vec() };
            let to = random.usize(..=capture.len());
            capture.splice(to..to, chunk);
        }
    }
}

#[test]
fn deletions_insertions_repeats_reorderings_resets_and_late_starts() {
    let boots = [[roomy(3000, 1), roomy(4000, 2)], [evicting(1500, 1, 0), evicting(1000, 2, 0)]];
    for seed in 0..200 {
        let (mut random, [first, second]) =
            (fastrand::Rng::with_seed(seed), &boots[seed as usize % 2]);
        let mut capture =
            [&first.bytes[..random.usize(5000..first.bytes.len())], &second.bytes].concat();
        (0..random.u8(..12)).for_each(|_| mangle(&mut capture, &mut random));
        assert!(check(&capture, &[first, second]) <= 2, "seed {seed}");
    }
}

#[test]
fn boots_that_start_alike_under_one_id_stay_apart() {
    let [first, second] = [1, 2].map(|number| evicting(1000, number, 100));
    let reset = [&first.bytes[..first.frames[60].start + 30], &second.bytes].concat();
    assert_eq!(check(&reset, &[&first, &second]), 2);
    let counts: Vec<_> = cases(&assemble(&reset))
        .chunks(2)
        .map(|run| run[0].rows.len() + run[1].rows.len())
        .collect();
    assert!(counts[0] > 100 && counts[1] == 1000, "{counts:?}");
    for seed in 0..100 {
        let (mut random, mut capture) = (fastrand::Rng::with_seed(seed), reset.clone());
        (0..3).for_each(|_| mangle(&mut capture, &mut random));
        check(&capture, &[&first, &second]);
    }
    // The second boot is heard only from beyond the first one's end, so only its names give it away.
    let [first, second] =
        [1, 2].map(|number| boot(Fixed::<8, 16, 512, 128>::new(), 6, 4000, number, 100));
    let late =
        [&first.bytes[..first.frames[10].start], &second.bytes[second.frames[40].start..]].concat();
    assert_eq!(check(&late, &[&first, &second]), 2);
}

#[test]
fn a_late_host_gets_true_times_and_every_name_that_is_repeated() {
    let boot = roomy(3000, 0);
    let log = assemble(&boot.bytes[5003..]);
    check(&boot.bytes[5003..], &[&boot]);
    assert_eq!(log.report().unknown_names, 0);
    assert_eq!(cases(&log)[1].attributes[0].1, r#"Str("named")"#);
}

#[test]
fn chunks_in_any_order_and_any_number_of_files_give_each_event_once() {
    let (boot, folder) = (evicting(1500, 0, 0), tempfile::tempdir().unwrap());
    let mut chunks: Vec<_> =
        boot.frames.windows(9).step_by(5).map(|it| it[0].start..it[8].end).collect();
    chunks.extend([0..boot.frames[0].end, chunks[chunks.len() - 1].start..boot.bytes.len()]);
    fastrand::Rng::with_seed(1).shuffle(&mut chunks);
    for (index, chunk) in chunks.iter().enumerate() {
        std::fs::write(folder.path().join(index.to_string()), &boot.bytes[chunk.clone()]).unwrap();
    }
    let joined: Vec<u8> =
        chunks.iter().flat_map(|chunk| &boot.bytes[chunk.clone()]).copied().collect();
    for log in [assemble(&joined), Log::open([folder.path()], &unmerged()).unwrap()] {
        assert_whole(&log);
        assert!(log.report().repeated_frames > 0 && cases(&log) == cases(&assemble(&boot.bytes)));
    }
}

#[test]
fn the_size_of_reads_makes_no_difference() {
    struct Trickle<'a>(&'a [u8], fastrand::Rng);
    impl Read for Trickle<'_> {
        fn read(&mut self, into: &mut [u8]) -> std::io::Result<usize> {
            let len = self.1.usize(1..40).min(into.len());
            self.0.read(&mut into[..len])
        }
    }
    // Longer than the part that is read in one go to recognise it.
    let (mut capture, mut random) = (roomy(150_000, 0).bytes, fastrand::Rng::with_seed(1));
    (0..20).for_each(|_| {
        capture.splice(capture.len() - 9000..capture.len() - 8990, [0xfb, 0xf5, 1]).for_each(drop)
    });
    assert!(capture.len() > 1 << 20);
    let (whole, trickled) =
        (assemble(&capture), Log::read(Trickle(&capture, random.fork()), &unmerged()).unwrap());
    assert!(whole.report() == trickled.report() && cases(&whole) == cases(&trickled));
}

#[test]
fn text_between_frames_is_no_damage() {
    let boot = roomy(300, 0);
    let capture: Vec<u8> = boot
        .frames
        .iter()
        .flat_map(|it| ["\x1b[1mBöot\x1b[0m\r\n".as_bytes(), &boot.bytes[it.clone()]].concat())
        .collect();
    assert_whole(&assemble(&capture));
    assert_eq!(assemble(&capture).report().events, 300);
}

#[test]
fn rewritten_line_ends_are_named_as_the_cause() {
    let boot = roomy(3000, 0);
    for (from, to) in [(b'\n', &b"\r\n"[..]), (b'\r', b"\n"), (b'\n', b"\r"), (b'\r', b"")] {
        let rewrite = |byte: &u8| if *byte == from { to.to_vec() } else { vec![*byte] };
        let capture: Vec<u8> = boot.bytes.iter().flat_map(rewrite).collect();
        assert_warns(&assemble(&capture), "line ends (CR and LF)");
        check(&capture, &[&boot]);
    }
}
