//! The examples of `docs/frames.md`. The sites here lie in no linker's table, so their ids follow
//! from the order of their first uses. That takes a program of its own.

#[path = "stack/support.rs"]
#[allow(dead_code, reason = "the encoder's tests use the rest")]
mod support;

use std::sync::atomic::{AtomicU64, Ordering};

use bxes_encoder::recorder::internal::{Edge, EventSite, Functions, Site, Slot, event};
use bxes_encoder::rtos::{Task, TaskKind};
use bxes_encoder::wire::definition::Naming;
use bxes_encoder::wire::frame::{self, Frame};
use bxes_encoder::{Clock, Counter, Encoder, Frames, Origin, Timestamp, recorder};
use bxes_host_tools::Value;

use self::support::*;

/// The bytes of the numbered `hex` block of the specification: each line up to its comment.
fn specified(number: usize) -> Vec<u8> {
    let block = include_str!("../docs/frames.md").split("```hex\n").nth(number).unwrap();
    let lines = block.split("```").next().unwrap().lines();
    let digits = lines.flat_map(|line| line.split('#').next().unwrap().split_whitespace());
    digits.map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}

#[test]
fn the_specified_calls() {
    let (sink, mut times) = (Sink::default(), [10, 15, 315, 320].into_iter());
    let clock = Counter::<32, _>::new(1_000_000, || times.next().unwrap());
    let mut log = Encoder::new(Frames::new(sink.clone()), clock, 42);
    log.scope("run").scope("step").current_trace();
    drop(log);
    assert_eq!(sink.bytes(), specified(1), "{:02x?}", sink.bytes());
    let rows = rows(&assemble(&specified(1)));
    let found: Vec<_> =
        rows.iter().map(|row| (&*row.name, row.lifecycle, row.time / 1000)).collect();
    assert_eq!(
        found,
        [
            ("run", "start", 10),
            ("step", "start", 15),
            ("step", "complete", 315),
            ("run", "complete", 320)
        ]
    );
}

#[test]
fn the_specified_trace_and_attributes() {
    let sink = Sink::default();
    let clock = Counter::<32, _>::new(1_000, || 2);
    let mut log = Encoder::new(Frames::new(sink.clone()), clock, Origin::new(42, 1));
    log.set_time(Timestamp::from_unix_nanos(3_000_000));
    log.metadata("fw", 7u8);
    log.trace().attr("id", -2).occurrences(3).begin();
    log.event("p").attr("kpa", 1.5f32).attr("at", "in").record();
    log.event("p").at(Timestamp::from_unix_nanos(100)).record();
    drop(log);
    assert_eq!(sink.bytes(), specified(2), "{:02x?}", sink.bytes());
    let log = assemble(&specified(2));
    let [case] = &cases(&log)[..] else { panic!("one trace") };
    assert_eq!((case.occurrences, case.rows[0].time, case.rows[1].time), (3, 3_000_000, 100));
    assert_eq!(log.metadata().get("fw"), Some(Value::U32(7)));
}

static NOW: AtomicU64 = AtomicU64::new(0);

/// It moves on only when the test says so.
struct Micros;

impl Clock for Micros {
    fn now(&mut self) -> u64 {
        NOW.load(Ordering::Relaxed)
    }

    fn hz(&self) -> u64 {
        1_000_000
    }
}

recorder!(RECORDER: Micros, 2048);

static CALL_SLOT: Slot = Slot::new();
static STEP: Site = Site::call(&CALL_SLOT, "step");
static SLOTS: [Slot<1>; 3] = [const { Slot::new() }; 3];
static KPA: EventSite = EventSite::new(&SLOTS[0], b"kpa\xffvalue", Naming::Fixed);
static VALVE: EventSite = EventSite::new(&SLOTS[1], b"valve\xffn\xffopen", Naming::Fixed);
static SAY: EventSite = EventSite::new(&SLOTS[2], b"say\xfftext", Naming::Fixed);

/// Of each frame, all that does not depend on the build id of this program.
fn apart_from_the_build(mut bytes: &[u8]) -> Vec<String> {
    let mut frames = Vec::new();
    while let Some(&prefix) = bytes.first_chunk() {
        let whole = bytes.split_off(..frame::length(prefix).unwrap()).unwrap();
        let Frame { version, flags, mut header, records, .. } = Frame::parse(whole).unwrap();
        (header.chain.boot, header.chain.link) = (0, 0);
        frames.push(format!("{version} {} {header:?} {records:02x?}", flags | frame::IDENTIFIED));
    }
    frames
}

#[test]
fn the_specified_sites_and_scheduler() {
    let pump = Task::new(1, "pump", TaskKind::Task, 3);
    let tick = Task::new(2, "tick", TaskKind::Interrupt, 0);
    let pass = |ticks| NOW.fetch_add(ticks, Ordering::Relaxed);
    RECORDER.start(Micros, 42);
    RECORDER.declare_task(&pump);
    RECORDER.declare_task(&tick);
    pass(10);
    let interrupt = RECORDER.interrupt(&tick);
    pass(1);
    RECORDER.task_release(&pump, None);
    pass(2);
    drop(interrupt);
    pass(3);
    RECORDER.task_switch(&pump);
    pass(4);
    RECORDER.ring().call(&STEP, Edge::Enter);
    pass(5);
    event(&KPA, &[(-2).into()]);
    pass(6);
    event(&VALVE, &[300u32.into(), true.into()]);
    pass(7);
    event(&SAY, &["hi".into()]);
    pass(8);
    RECORDER.ring().call(&STEP, Edge::Exit);
    let (functions, outer, inner) = (Functions::new(), 0x800_0401, 0x800_0501);
    for (address, edge) in
        [(outer, Edge::Enter), (inner, Edge::Enter), (inner, Edge::Exit), (outer, Edge::Exit)]
    {
        pass(1);
        // SAFETY: the program has one of each.
        #[allow(unsafe_code)]
        unsafe {
            functions.call(RECORDER.ring(), address, edge)
        };
    }
    pass(9);
    RECORDER.task_complete(&pump);
    let mut sink = Sink::default();
    RECORDER.flush(&mut sink).unwrap();
    assert_eq!(apart_from_the_build(&sink.bytes()), apart_from_the_build(&specified(3)));

    let mut rows = rows(&assemble(&specified(3)));
    rows.sort();
    let line = |row: &Row| {
        let attributes: String =
            row.attributes.iter().map(|(key, value)| format!(" {key}={value}")).collect();
        format!("{} {}{attributes}", row.time / 1000, row.name).replace("rtos:", "")
    };
    let expected = [
        "10 interrupt_enter task=U32(2)",
        "11 release task=U32(1)",
        "13 interrupt_exit task=U32(2)",
        "16 switch task=U32(1) from=U32(0) priority=U32(3)",
        "20 step",
        "25 kpa value=I32(-2)",
        "31 valve n=U32(300) open=Bool(true)",
        "38 say text=Str(\"hi\")",
        "46 step",
        "47 0x8000401",
        "48 0x8000501",
        "49 0x8000501",
        "50 0x8000401",
        "59 complete task=U32(1)",
    ];
    assert_eq!(rows.iter().map(line).collect::<Vec<_>>(), expected);
}
