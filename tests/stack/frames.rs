//! The frame output: its limits and its sinks.

use bxes_encoder::embedded_io::ErrorKind;
use bxes_encoder::{
    Encoder, Error, Frames, MAX_ATTRIBUTES, MAX_TEXT_LEN, Name, Origin, Output, Status, keys,
};
use bxes_host_tools::{Log, ReadOptions, Value, WriteOptions};

use crate::support::*;

fn check_limits<O: Output>(mut log: Encoder<O, Manual>, assembled: impl FnOnce() -> Log) {
    let text = "é".repeat(MAX_TEXT_LEN / 2 + 1);
    let longest = format!("{}x", &text[2..]);
    assert_eq!(log.event(Name::text(&longest)).attr("k", &longest).record(), Status::Recorded);
    assert_eq!(log.enter(Name::text(&text)), Status::TooLong);
    assert_eq!(log.event("e").attr("k", &text).record(), Status::TooLong);
    assert_eq!(log.metadata("k", &text), Status::TooLong);
    for (count, status) in
        [(MAX_ATTRIBUTES + 1, Status::TooManyAttributes), (MAX_ATTRIBUTES, Status::Recorded)]
    {
        assert_eq!(
            (0..count).fold(log.event("wide"), |event, it| event.attr("k", it)).record(),
            status
        );
    }
    assert!(matches!(log.flush(), Err(Error::Refused(Status::TooLong))));
    assert!(log.flush().is_ok());
    assert_eq!((log.counters().written, log.counters().dropped), (2, 3));
    let log = assembled();
    assert_eq!(names(&log), [&longest, keys::GAP, "wide"]);
    assert_eq!(rows(&log)[0].attributes[0].1, format!("{:?}", Value::Str(&longest)));
    assert_eq!((log.report().lost_events, rows(&log)[2].attributes.len()), (3, MAX_ATTRIBUTES));
}

#[test]
fn what_is_within_the_limits_arrives_and_what_is_past_them_is_refused() {
    let sink = Sink::default();
    check_limits(Encoder::new(Frames::new(sink.clone()), Manual::default(), 1), || {
        assemble(&sink.bytes())
    });
    let (output, sinks) = parts(&[], false);
    check_limits(Encoder::new(output, Manual::default(), 1), || assemble_parts(&sinks));
}

#[test]
fn a_sink_that_fails_once_costs_nothing() {
    for fault in [Turn::Fail, Turn::Take(0)] {
        let turns = [&[Turn::Take(9), fault][..], &[Turn::Take(999); 99]].concat();
        let sink = Sink::with(&turns);
        let mut log = Encoder::new(Frames::new(sink.clone()), Manual::default(), 1);
        (0..1000).for_each(|_| assert_eq!(log.enter("f"), Status::Recorded));
        log.flush().unwrap();
        assert_whole(&assemble(&sink.bytes()));
        assert_eq!(assemble(&sink.bytes()).report().events, 1000);
    }
}

#[test]
fn a_dead_sink_is_tried_a_bounded_number_of_times_and_its_error_is_kept() {
    for (fault, error) in
        [(Turn::Fail, Error::Sink(ErrorKind::Other)), (Turn::Take(0), Error::Stalled)]
    {
        let sink = Sink::with(&[fault]);
        let mut log = Encoder::new(Frames::new(sink.clone()), Manual::default(), 1);
        (0..1000).for_each(|_| _ = log.enter("f"));
        assert!(sink.calls() <= 1000);
        assert_eq!(log.flush(), Err(error));
        sink.follow(&[]);
        assert_eq!(log.flush(), Err(Error::Refused(Status::SinkBusy)));
        let (counters, log) = (log.counters(), assemble(&sink.bytes()));
        assert!(counters.dropped > 800);
        assert_eq!(
            (log.report().events, log.report().lost_events),
            (counters.written, counters.dropped)
        );
        assert_eq!(counters.bytes as usize, sink.bytes().len());
    }
}

fn record_stream(run: u64, stream: u32, firmware: &str) -> Vec<u8> {
    let sink = Sink::default();
    let mut log =
        Encoder::new(Frames::new(sink.clone()), Manual::default(), Origin::new(run, stream));
    log.metadata("firmware", firmware);
    log.metadata(keys::THREAD, &format!("core {stream}"));
    for _ in 0..3 {
        log.begin_trace("cycle");
        log.event("tick").attr("ok", true).record();
        log.end_trace();
    }
    drop(log);
    sink.bytes()
}

#[test]
fn many_streams_and_runs_assemble_to_the_same_bytes_in_any_order() {
    let folder = tempfile::tempdir().unwrap();
    let mut inputs = ["a", "b", "c", "parts"].map(|name| folder.path().join(name));
    for (path, (run, stream, firmware)) in
        inputs.iter().zip([(0xb, 0, "1.1"), (0xa, 1, "1.0"), (0xa, 0, "1.0")])
    {
        std::fs::write(path, record_stream(run, stream, firmware)).unwrap();
    }
    let mut log =
        Encoder::new(bxes_encoder::FileParts::create(&inputs[3]).unwrap(), Manual::default(), 0xc);
    log.metadata("firmware", "2.0");
    log.event("tick").attr("ok", true).record();
    drop(log);

    let written = |log: &Log| {
        let mut bytes = Vec::new();
        log.write(&mut bytes, &WriteOptions::default()).unwrap();
        bytes
    };
    let log = Log::open([folder.path()], &ReadOptions::default()).unwrap();
    assert_whole(&log);
    let origin = |trace: bxes_host_tools::Trace| {
        let field =
            |key| trace.attributes().get(key).map(|value| value.to_string()).unwrap_or_default();
        format!(
            "{} {} {} x{}",
            field(keys::RUN),
            field(keys::STREAM),
            field(keys::THREAD),
            trace.occurrences()
        )
    };
    assert_eq!(
        log.traces().map(origin).collect::<Vec<_>>(),
        ["c 0  x1", "a 0 core 0 x3", "a 1 core 1 x3", "b 0 core 0 x3"]
    );
    let metadata: Vec<_> = log.metadata().map(|(key, value)| format!("{key}={value}")).collect();
    assert_eq!(
        metadata,
        ["bxes:run:a:firmware=1.0", "bxes:run:b:firmware=1.1", "bxes:run:c:firmware=2.0"]
    );
    let bytes = written(&log);
    assert_eq!(bytes.windows(4).filter(|window| window == b"tick").count(), 1);
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..8 {
        random.shuffle(&mut inputs);
        assert_eq!(written(&Log::open(&inputs, &ReadOptions::default()).unwrap()), bytes);
    }
}

#[test]
fn a_trace_attribute_or_metadata_that_is_refused_is_reported() {
    let sink = Sink::with(&[Turn::Fail]);
    let tables = bxes_encoder::Fixed::<8, 8, 64, 40>::new();
    let mut log = Encoder::with_tables(Frames::new(sink.clone()), Manual::default(), 1, tables);
    log.enter("a");
    assert!(log.flush().is_err());
    log.trace().name("order 7").attr("customer", "acme").attr("amount", 12).begin();
    sink.follow(&[]);
    log.event("paid").record();
    assert_eq!(
        (log.flush(), log.counters().dropped_notes),
        (Err(Error::Refused(Status::SinkBusy)), 2)
    );
    assert_warns(&assemble(&sink.bytes()), "that the recorder lost: 2");

    let (output, sinks) = parts(&[], false);
    let mut log = Encoder::new(output, Manual::default(), 1);
    log.enter("a");
    assert_eq!(log.metadata("k", &"x".repeat(MAX_TEXT_LEN + 1)), Status::TooLong);
    drop(log);
    let log = assemble_parts(&sinks);
    assert_warns(&log, "that the recorder lost: 1");
    assert_eq!(log.metadata().len(), 0);
}
