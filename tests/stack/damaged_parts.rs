//! Parts that were cut, that lack a file, or whose writer crashed.

use bxes_encoder::{Encoder, Lifecycle, Name};
use bxes_host_tools::{Dialect, Log, WriteOptions};

use crate::support::*;

type Lengths = [usize; 4];

/// The four files, and each event with the lengths that they had once it was written.
fn record(seekable: bool) -> ([Vec<u8>; 4], Vec<(Row, Lengths)>) {
    let ((output, sinks), clock) = (parts(&[], seekable), Manual::default());
    let (mut log, mut events) = (Encoder::new(output, clock.clone(), 1), Vec::new());
    for index in 0..60u32 {
        if index % 20 == 0 {
            log.trace().begin();
        }
        let mut row = Row::new(&format!("step {}", index / 3), clock.advance(100), Lifecycle::NONE);
        let mut event = log.event(Name::text(&row.name));
        if index % 2 == 0 {
            event = event.attr("index", index);
            row.attributes.push(("index".into(), format!("U32({index})")));
        }
        event.record();
        events.push((row, sinks.each_ref().map(|sink| sink.bytes().len())));
    }
    drop(log);
    (sinks.each_ref().map(Sink::bytes), events)
}

#[test]
fn cut_anywhere_or_missing_they_keep_each_event_whose_definitions_survive() {
    let mut random = fastrand::Rng::with_seed(1);
    for round in 0..600 {
        let ((whole, events), folder) = (record(round % 2 == 0), tempfile::tempdir().unwrap());
        let mut files = whole.clone();
        for file in &mut files {
            file.truncate(if random.bool() { random.usize(..file.len()) } else { usize::MAX });
        }
        let missing = random.usize(..16);
        files.get_mut(missing).map(Vec::clear);
        write_parts(folder.path(), &files);
        PART_FILES.get(missing).map(|name| std::fs::remove_file(folder.path().join(name)));

        let log = Log::open([folder.path()], &unmerged()).unwrap();
        let found: Vec<_> = rows(&log).into_iter().filter(|row| !row.is_gap()).collect();
        let has = |lengths: &[usize; 4], part: usize| lengths[part] <= files[part].len();
        let written: Vec<_> = events.iter().filter(|(_, lengths)| has(lengths, 3)).collect();
        assert!(found.iter().all(|row| written.iter().any(|(event, _)| event == row)));
        for (row, lengths) in &written {
            assert!(
                found.contains(row)
                    || !has(lengths, 0)
                    || !has(lengths, 1) && !row.attributes.is_empty()
            );
        }
        assert_eq!(log.report().lost_events as usize, written.len() - found.len());
        // With open counts, a table that is cut between two entries shows only in what needs it.
        for part in
            (0..4).filter(|&part| files[part] != whole[part] && (round % 2 == 0 || part == 3))
        {
            assert_warns(&log, PART_FILES[part]);
        }
        if written.len() > found.len() {
            let warnings = log.report().warnings.join("\n");
            assert!(
                warnings.contains("values.bxes") || warnings.contains("kvpair.bxes"),
                "{warnings}"
            );
        }
    }
}

#[test]
fn the_zero_counts_that_a_crashed_streaming_writer_leaves_are_repaired() {
    let ((files, _), source) = (record(true), tempfile::tempdir().unwrap());
    write_parts(source.path(), &files);
    let whole = Log::open([source.path()], &unmerged()).unwrap();
    for dialect in [Dialect::Classic, Dialect::Ficus] {
        let (folder, mut options) = (tempfile::tempdir().unwrap(), WriteOptions::default());
        (options.dialect, options.split) = (Some(dialect), true);
        whole.save(folder.path(), &options).unwrap();
        for name in ["values.bxes", "kvpair.bxes", "traces.bxes"] {
            let mut bytes = std::fs::read(folder.path().join(name)).unwrap();
            bytes[4..8].fill(0);
            if name == "traces.bxes" {
                // The last variant's count of 20 events, which its first event's time follows.
                let time =
                    if dialect == Dialect::Ficus { 4100i64 } else { 621_355_968_000_000_041 };
                let first = memchr::memmem::find(&bytes, &time.to_le_bytes()).unwrap();
                let count = memchr::memmem::rfind(&bytes[..first], &20u32.to_le_bytes()).unwrap();
                bytes[count] = 0;
            }
            std::fs::write(folder.path().join(name), bytes).unwrap();
        }
        let repaired = Log::open([folder.path()], &unmerged()).unwrap();
        assert_eq!(cases(&repaired), cases(&whole), "{dialect:?}");
        assert_warns(&repaired, "traces.bxes: its writer did not finish");
    }
}

#[test]
fn zeros_that_a_crash_left_at_the_end_make_no_events() {
    let ((mut files, events), folder) = (record(true), tempfile::tempdir().unwrap());
    files[3].extend([0; 4096]);
    write_parts(folder.path(), &files);
    assert_eq!(rows(&Log::open([folder.path()], &unmerged()).unwrap()).len(), events.len());
}
