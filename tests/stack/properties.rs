//! Any events, tables, frame size and sink behaviour come back equal.

use std::sync::LazyLock;

use bxes_encoder::{
    Braf, Encoder, Fixed, Frames, Growable, Lifecycle, Name, Output, Standard, Status, Tables,
    Timestamp, Trace, Value,
};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::support::*;

/// Static names, among them prefixes of one string and one longer than a frame.
static NAMES: LazyLock<Vec<&'static str>> = LazyLock::new(|| {
    let long: &str = "a_rather_long_name::".repeat(30).leak();
    let numbered = (0..90).map(|index| &*format!("f{index}").leak());
    numbered.chain(["", "größe", &long[..5], &long[..9], long]).collect()
});

#[derive(Clone, Debug)]
enum Label {
    Static(usize),
    Text(String),
    Address(usize),
}

impl Label {
    fn name(&self) -> Name<'_> {
        match self {
            Self::Static(index) => NAMES[*index].into(),
            Self::Text(text) => Name::text(text),
            Self::Address(address) => Name::address(*address),
        }
    }

    fn text(&self) -> String {
        match self {
            Self::Static(index) => NAMES[*index].into(),
            Self::Text(text) => text.clone(),
            Self::Address(address) => format!("{address:#x}"),
        }
    }
}

#[derive(Clone, Debug)]
enum Owned {
    Plain(Value<'static>),
    Text(String),
}

impl Owned {
    fn value(&self) -> Value<'_> {
        match self {
            Self::Plain(value) => *value,
            Self::Text(text) => Value::Str(text),
        }
    }

    fn expected(&self, unit: i64) -> String {
        let value = match self.value() {
            Value::Timestamp(time) => {
                Timestamp::from_unix_nanos(time.unix_nanos().div_euclid(unit) * unit).into()
            }
            value => value,
        };
        format!("{:?}", bxes_host_tools::Value::from(value))
    }
}

#[derive(Clone, Debug)]
enum Step {
    Call(Label, bool),
    /// An enter and its exit.
    Leaf(Label),
    Event {
        name: Label,
        lifecycle: Lifecycle,
        at: Option<i64>,
        attributes: Vec<(Label, Owned)>,
        finish: bool,
    },
    Begin(Vec<Owned>, u32),
    Switch(usize),
    End,
    Flush,
}

fn text() -> impl Strategy<Value = String> {
    prop_oneof![8 => "[a-c]{0,2}", 4 => "\\PC{0,24}", 1 => "[x温]{100,400}"]
}

fn label() -> impl Strategy<Value = Label> {
    prop_oneof![
        6 => (0..NAMES.len()).prop_map(Label::Static),
        3 => text().prop_map(Label::Text),
        1 => prop_oneof![0..8usize, any::<usize>()].prop_map(Label::Address),
    ]
}

fn lifecycle() -> impl Strategy<Value = Lifecycle> {
    prop_oneof![
        (0..14u8).prop_map(|code| Standard::from_code(code).unwrap().into()),
        (0..20u8).prop_map(|code| Braf::from_code(code).unwrap().into()),
    ]
}

fn instant() -> impl Strategy<Value = i64> {
    i64::MIN + 100..=i64::MAX
}

fn owned() -> impl Strategy<Value = Owned> {
    let plain = prop_oneof![
        any::<i32>().prop_map(Value::I32),
        any::<i64>().prop_map(Value::I64),
        (0..3u32).prop_map(Value::U32),
        any::<u64>().prop_map(Value::U64),
        any::<u32>().prop_map(|bits| Value::F32(f32::from_bits(bits))),
        any::<u64>().prop_map(|bits| Value::F64(f64::from_bits(bits))),
        any::<bool>().prop_map(Value::Bool),
        instant().prop_map(|nanos| Timestamp::from_unix_nanos(nanos).into()),
        lifecycle().prop_map(Value::Lifecycle),
    ];
    prop_oneof![plain.prop_map(Owned::Plain), text().prop_map(Owned::Text)]
}

fn script() -> impl Strategy<Value = Vec<(Step, u64)>> {
    let event =
        (label(), lifecycle(), any::<bool>(), instant(), vec((label(), owned()), 0..5), 0..9)
            .prop_map(|(name, lifecycle, explicit, at, attributes, finish)| Step::Event {
                name,
                lifecycle,
                at: explicit.then_some(at),
                attributes,
                finish: finish > 0,
            });
    let step = prop_oneof![
        10 => (label(), any::<bool>()).prop_map(|(name, enter)| Step::Call(name, enter)),
        10 => label().prop_map(Step::Leaf),
        10 => event,
        1 => (vec(owned(), 0..3), 1..4u32).prop_map(|(values, count)| Step::Begin(values, count)),
        2 => (0..8usize).prop_map(Step::Switch),
        1 => Just(Step::End),
        1 => Just(Step::Flush),
    ];
    vec((step, prop_oneof![8 => 0..300u64, 4 => 0..40_000u64, 1 => 0..1u64 << 40]), 1..150)
}

fn short_writes() -> impl Strategy<Value = Vec<Turn>> {
    vec((1..300usize).prop_map(Turn::Take), 0..6)
}

fn failures() -> impl Strategy<Value = Vec<Turn>> {
    let turn = prop_oneof![6 => (1..300usize).prop_map(Turn::Take), 1 => Just(Turn::Take(0)), 2 => Just(Turn::Fail)];
    vec(turn, 1..24)
}

type Log<O, T> = Encoder<O, Manual, T>;
type Switch<O, T> = Option<fn(&mut Log<O, T>, Trace) -> Trace>;

/// Plays a script, and returns the traces that the encoder said it recorded, its own first.
fn play<O: Output, T: Tables>(
    (output, tables): (O, T),
    switch: Switch<O, T>,
    sinks: &[Sink],
    script: &[(Step, u64)],
) -> (Vec<Case>, u64) {
    let unit: i64 = if switch.is_some() { 1 } else { 100 };
    let clock = Manual::default();
    let mut log = Encoder::with_tables(output, clock.clone(), 7, tables);
    let (mut traces, mut current) =
        (vec![(Trace::OWN, Case { occurrences: 1, ..Case::default() })], 0);
    for (step, pause) in script {
        let now = clock.advance(*pause);
        let mut recorded = |status: Status, row: Row| {
            let time = row.time.div_euclid(unit.into()) * i128::from(unit);
            traces[current].1.rows.extend(status.check().is_ok().then_some(Row { time, ..row }));
        };
        match step {
            Step::Call(name, true) => {
                recorded(log.enter(name.name()), Row::new(&name.text(), now, Lifecycle::START))
            }
            Step::Call(name, false) => {
                recorded(log.exit(name.name()), Row::new(&name.text(), now, Lifecycle::COMPLETE))
            }
            Step::Leaf(name) => {
                recorded(log.enter(name.name()), Row::new(&name.text(), now, Lifecycle::START));
                let now = clock.advance(*pause);
                recorded(log.exit(name.name()), Row::new(&name.text(), now, Lifecycle::COMPLETE));
            }
            Step::Event { name, lifecycle, at, attributes, finish } => {
                let mut row = Row::new(&name.text(), at.map_or(now, i128::from), *lifecycle);
                let mut event = log.event(name.name()).lifecycle(*lifecycle);
                for (key, value) in attributes {
                    event = event.attr(key.name(), value.value());
                    row.attributes.push((key.text(), value.expected(unit)));
                }
                if let Some(at) = at {
                    event = event.at(Timestamp::from_unix_nanos(*at));
                }
                if *finish {
                    recorded(event.record(), row);
                }
            }
            Step::Begin(values, count) => {
                let mut case = Case { occurrences: (*count).into(), ..Case::default() };
                let mut trace = log.trace().occurrences(*count);
                for (key, value) in ["a", "b"].into_iter().zip(values) {
                    trace = trace.attr(key, value.value());
                    case.attributes.push((key.into(), value.expected(unit)));
                }
                current = traces.len();
                traces.push((trace.begin(), case));
            }
            Step::Switch(index) => {
                if let Some(switch) = switch {
                    current = index % traces.len();
                    switch(&mut log, traces[current].0);
                }
            }
            Step::End => (_, current) = (log.end_trace(), 0),
            Step::Flush => _ = log.flush(),
        }
    }
    sinks.iter().for_each(|sink| sink.follow(&[]));
    let (counters, cases) =
        (log.counters(), traces.into_iter().map(|(_, case)| case).collect::<Vec<_>>());
    assert_eq!(counters.written as usize, cases.iter().map(|case| case.rows.len()).sum::<usize>());
    (cases, counters.dropped)
}

fn through_frames<const N: usize>(
    tables: impl Tables,
    turns: &[Turn],
    script: &[(Step, u64)],
) -> Outcome {
    let sink = Sink::with(turns);
    let frames = Frames::<_, N>::sized(sink.clone()).repeat_every(1500);
    let (expected, dropped) =
        play((frames, tables), Some(Encoder::switch_trace), std::slice::from_ref(&sink), script);
    let capture = sink.bytes();
    Outcome { expected, dropped, log: (!capture.is_empty()).then(|| assemble(&capture)) }
}

fn through_parts(
    tables: impl Tables,
    seekable: bool,
    turns: &[Turn],
    script: &[(Step, u64)],
) -> Outcome {
    let (output, sinks) = parts(turns, seekable);
    let (mut expected, dropped) = play((output, tables), None, &sinks, script);
    // The layout keeps a trace's attributes on its first event.
    expected
        .iter_mut()
        .filter(|case| case.rows.is_empty())
        .for_each(|case| case.attributes.clear());
    Outcome { expected, dropped, log: Some(assemble_parts(&sinks)) }
}

struct Outcome {
    expected: Vec<Case>,
    dropped: u64,
    log: Option<bxes_host_tools::Log>,
}

fn every_way(turns: &[Turn], script: &[(Step, u64)]) -> [Outcome; 9] {
    [
        through_frames::<128>(Fixed::<0, 0, 0, 0>::new(), turns, script),
        through_frames::<131>(Fixed::<1, 1, 16, 40>::new(), turns, script),
        through_frames::<256>(Fixed::<7, 5, 100, 256>::new(), turns, script),
        through_frames::<1000>(Fixed::<128, 64, 2048, 2048>::new(), turns, script),
        through_frames::<32768>(Growable::with_limit(600), turns, script),
        through_parts(Fixed::<0, 0, 0, 0>::new(), true, turns, script),
        through_parts(Fixed::<7, 5, 100, 0>::new(), false, turns, script),
        through_parts(Fixed::<3, 9, 300, 0>::new(), true, turns, script),
        through_parts(Growable::new(), false, turns, script),
    ]
}

fn sorted<T: std::fmt::Debug>(mut items: Vec<T>) -> Vec<T> {
    items.sort_by_cached_key(|item| format!("{item:?}"));
    items
}

proptest! {
    #![proptest_config(Config {
        cases: 120,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn short_writes_change_nothing(turns in short_writes(), script in script()) {
        for Outcome { mut expected, dropped, log } in every_way(&turns, &script) {
            if expected[0].rows.is_empty() {
                expected.remove(0);
            }
            prop_assert_eq!(dropped, 0);
            log.iter().for_each(assert_whole);
            prop_assert_eq!(sorted(log.as_ref().map(cases).unwrap_or_default()), sorted(expected));
        }
    }

    #[test]
    fn a_failing_sink_costs_exactly_the_events_that_were_refused(turns in failures(), script in script()) {
        for Outcome { expected, dropped, log } in every_way(&turns, &script) {
            let kept = |cases: Vec<Case>| {
                let rows = |case: Case| case.rows.into_iter().filter(|row| !row.is_gap()).collect();
                sorted(cases.into_iter().map(rows).filter(|rows: &Vec<Row>| !rows.is_empty()).collect())
            };
            let report = log.as_ref().map(|log| log.report().clone()).unwrap_or_default();
            prop_assert_eq!((report.lost_events, report.damaged_bytes), (dropped, 0));
            prop_assert_eq!(kept(log.as_ref().map(cases).unwrap_or_default()), kept(expected));
        }
    }
}
