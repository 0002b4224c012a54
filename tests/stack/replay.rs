//! A real .NET run, replayed through each output with tables of 2 KiB.

use bxes_encoder::{Encoder, Fixed, Frames, Name, Output, Timestamp};
use bxes_host_tools::{Log, Value};

use crate::support::*;

type Small = Fixed<4, 36, 1168, 128>;
const _: () = assert!(size_of::<Small>() <= 2048);

fn replay(source: &Log, output: impl Output) {
    let mut log = Encoder::with_tables(output, Manual::default(), 1, Small::new());
    for trace in source.traces() {
        log.trace().begin();
        let mut events = trace.events();
        while let Some(event) = events.read().unwrap() {
            let time = event.time().unwrap().unix_nanos().try_into().unwrap();
            let mut copy =
                log.event(Name::text(event.name().unwrap())).at(Timestamp::from_unix_nanos(time));
            copy = copy.lifecycle(event.lifecycle());
            for (key, value) in event.attributes() {
                let Value::Str(text) = value else { panic!("{value:?} is no string") };
                copy = copy.attr(Name::text(key), text);
            }
            copy.record();
        }
        log.end_trace();
    }
    assert!(log.flush().is_ok());
    assert_eq!((log.counters().written, log.counters().dropped), (36_113, 0));
    assert!(log.counters().evicted > 0);
}

#[test]
#[ignore = "needs consoleapp1.bxes in ../shared; .ci/run runs it"]
fn consoleapp1_comes_back_equal() {
    let source = Log::open(["../shared/data/bxes/consoleapp1.bxes"], &unmerged()).unwrap();
    let (mut expected, sink) = (cases(&source), Sink::default());
    replay(&source, Frames::new(sink.clone()));
    let log = assemble(&sink.bytes());
    assert_whole(&log);
    assert!(cases(&log) == expected);

    let rows = expected.iter_mut().flat_map(|case| &mut case.rows);
    rows.for_each(|row| row.time -= row.time.rem_euclid(100));
    for seekable in [false, true] {
        let (output, sinks) = parts(&[], seekable);
        replay(&source, output);
        let log = assemble_parts(&sinks);
        assert_whole(&log);
        assert!(cases(&log) == expected);
    }
}
