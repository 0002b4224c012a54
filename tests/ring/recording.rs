//! What the macros and the recorder's calls come back as.

use std::time::Duration;

use bxes_encoder::recorder::RingRecorder;
use bxes_encoder::recorder::internal::Edge;
use bxes_encoder::rtos::{Task, TaskKind};
use bxes_encoder::{Counter, Standard, Status, Timestamp, Value, event, scope, value};

use crate::rig::*;
use crate::support::*;

const A: Task = Task::new(1, "a", TaskKind::Task, 3);
const B: Task = Task::new(700, "b", TaskKind::Thread, 100);
const TIMER: Task = Task::new(3, "timer", TaskKind::Interrupt, 5);
const UART: Task = Task::new(400, "uart", TaskKind::Interrupt, 6);

/// Runs `record` twice, since a site's first use takes another way, and returns one run's lines.
fn recorded(record: impl Fn(&RingRecorder<Micros>)) -> Vec<String> {
    let recorder = started::<8192>();
    record(&recorder);
    pass(1);
    record(&recorder);
    let log = flushed(&recorder, &Sink::default());
    assert_whole(&log);
    let mut first = lines(&log);
    assert_eq!(first.split_off(first.len() / 2), first);
    first
}

struct Tank<T>(T);

impl<T> Tank<T> {
    fn fill(&self) {
        scope!();
    }
}

#[test]
fn a_scope_without_a_name_takes_its_functions() {
    let found = recorded(|_| {
        Tank(1).fill();
        let in_closure = || {
            scope!();
        };
        in_closure();
    });
    let names: Vec<_> = found.iter().filter_map(|line| line.strip_suffix(" {")).collect();
    assert!(names[0].starts_with("/ring::recording::Tank<") && names[0].ends_with(">::fill"));
    // It lies in two closures, and the host takes one off.
    assert_eq!(
        names[1],
        "/ring::recording::a_scope_without_a_name_takes_its_functions::{{closure}}"
    );
}

#[test]
fn a_closure_has_a_name_of_its_own_and_an_async_function_keeps_its_plain_one() {
    fn plain() {
        scope!();
        [()].iter().for_each(|()| {
            scope!();
        });
    }
    async fn waiting() {
        scope!();
        [()].iter().for_each(|()| {
            scope!();
        });
    }
    let found = recorded(|_| {
        plain();
        let mut context = std::task::Context::from_waker(std::task::Waker::noop());
        assert!(std::pin::pin!(waiting()).poll(&mut context).is_ready());
    });
    let starts = found.iter().filter_map(|line| line.strip_suffix(" {")?.split_once("plain_one::"));
    let names: Vec<_> = starts.map(|(_, name)| name).collect();
    assert_eq!(names, ["plain", "plain::{{closure}}", "waiting", "waiting::{{closure}}"]);
}

#[test]
fn values_keep_their_keys_and_types() {
    let long = "é".repeat(100);
    let found = recorded(|_| {
        event!("none");
        value!("signed", -3i8);
        value!("float", 101.3f32);
        event!("small", "a" = 2047u16, "b" = 0u8, "c" = true);
        event!("large", "a" = u32::MAX, "b" = i32::MIN, "c" = -0.5f32);
        event!(
            "wide",
            "a" = u64::MAX,
            "b" = i64::MIN,
            "c" = 0.1,
            "d" = "in",
            "e" = Standard::Start
        );
        event!("long", "before" = 1, "text" = &long, "after" = false);
        event!(["named", "at run time"][1], "k" = 7u32);
    });
    let expected = [
        "/none",
        "/signed value=I32(-3)",
        "/float value=F32(101.3)",
        "/small a=U32(2047) b=U32(0) c=Bool(true)",
        "/large a=U32(4294967295) b=I32(-2147483648) c=F32(-0.5)",
        r#"/wide a=U64(18446744073709551615) b=I64(-9223372036854775808) c=F64(0.1) d=Str("in") e=Lifecycle(Standard(Start))"#,
        &format!(r#"/long before=I32(1) text=Str("{long}") after=Bool(false)"#),
        "/at run time k=U32(7)",
    ];
    assert_eq!(found, expected);
}

#[test]
fn a_site_in_generic_code_can_have_other_types_each_time() {
    fn reading<'a>(value: impl Into<Value<'a>>) {
        value!("any", value.into());
    }
    let found = recorded(|_| {
        reading(1u8);
        reading(-1);
        reading(1.5f32);
        reading("one");
        reading(1u64);
    });
    let values: Vec<_> =
        found.iter().map(|line| line.strip_prefix("/any value=").unwrap()).collect();
    assert_eq!(values, ["U32(1)", "I32(-1)", "F32(1.5)", r#"Str("one")"#, "U64(1)"]);
}

#[test]
fn a_site_can_have_more_values_than_its_slot_has_types() {
    macro_rules! many {
        ($($key:literal)*) => { event!("many" $(, $key = $key.len())*) };
    }
    let found = recorded(|_| {
        many!("a" "b" "c" "d" "e" "f" "g" "h" "i" "jj");
        many!("a" "b" "c" "d" "e" "f" "g" "h" "i" "j" "k" "l" "m" "n" "o" "p" "q" "rr");
    });
    assert!(found[0].ends_with(" i=U64(1) jj=U64(2)") && found[0].matches('=').count() == 10);
    assert!(found[1].ends_with(" q=U64(1) rr=U64(2)") && found[1].matches('=').count() == 18);
}

#[test]
fn scheduler_records_become_the_events_of_an_encoder() {
    let recorder = started::<2048>();
    let steps: [&dyn Fn(); 7] = [
        &|| [A, B, TIMER, UART].iter().for_each(|task| _ = recorder.declare_task(task)),
        &|| recorder.task_switch(&A),
        &|| {
            let _timer = recorder.interrupt(&TIMER);
            pass(1);
            drop(recorder.interrupt(&UART));
            pass(1);
            recorder.send(&TIMER, &B, "tick");
            pass(1);
            recorder.task_release(&B, Some(Duration::from_secs(5)));
            recorder.task_release(&B, Some(Duration::from_micros(5)));
            recorder.task_switch(&B);
            pass(1);
        },
        &|| recorder.receive(&TIMER, &B, "tick"),
        &|| recorder.state("link", "negotiating its speed"),
        &|| recorder.task_complete(&B),
        &|| recorder.task_switch(&Task::IDLE),
    ];
    for step in steps {
        pass(1);
        step();
    }
    let log = flushed(&recorder, &Sink::default());
    assert_whole(&log);
    let expected = r#"a/switch task=U32(1) from=U32(0) priority=U32(3)
timer/interrupt_enter task=U32(3)
uart/interrupt_enter task=U32(400)
uart/interrupt_exit task=U32(400)
timer/send sender=U32(3) receiver=U32(700) message=Str("tick")
b/release task=U32(700) budget_ns=U64(5000000000)
b/release task=U32(700) budget_ns=U64(5000)
b/switch task=U32(700) from=U32(1) priority=U32(100)
timer/interrupt_exit task=U32(3)
b/receive sender=U32(3) receiver=U32(700) message=Str("tick")
b/state machine=Str("link") state=Str("negotiating its speed")
b/complete task=U32(700)
/switch task=U32(0) from=U32(700) priority=U32(0)"#;
    assert_eq!(lines(&log).join("\n"), expected);
}

#[test]
fn each_task_goes_on_with_the_trace_that_it_began() {
    let (recorder, mut sink) = (started::<2048>(), Sink::default());
    [A, B, TIMER].iter().for_each(|task| _ = recorder.declare_task(task));
    let mut expected = Vec::new();
    // More orders than the ring could hold the names of at one time.
    for order in 0..500u32 {
        let name = format!("order {order}");
        recorder.task_switch(&A);
        recorder.begin_trace(&name, &[("number", order.into())]);
        recorder.task_switch(&B);
        let mut work = |trace: &str| {
            event!("work");
            expected.push((pass(1) - 1, format!("{trace}/work")));
        };
        work("b");
        recorder.task_switch(&A);
        work(&name);
        let timer = recorder.interrupt(&TIMER);
        work("timer");
        drop(timer);
        (0..order % 100).for_each(|_| work(&name));
        recorder.end_trace();
        work("a");
        recorder.drain(&mut sink).unwrap();
    }
    let log = flushed(&recorder, &sink);
    assert_whole(&log);
    let mut found = timed_lines(&log);
    found.retain(|(_, line)| line.ends_with("/work"));
    assert_eq!(found, expected);
}

#[test]
fn an_id_under_another_name_is_another_task() {
    let recorder = started::<2048>();
    recorder.declare_task(&A);
    recorder.task_switch(&A);
    event!("first job");
    recorder.retire_task(&A);
    recorder.declare_task(&Task::new(1, "other", TaskKind::Task, 5));
    pass(1);
    event!("second job");
    recorder.task_switch(&A);
    let log = flushed(&recorder, &Sink::default());
    assert_whole(&log);
    let expected =
        ["a/first job", "other/second job", "other/switch task=U32(1) from=U32(1) priority=U32(5)"];
    assert_eq!(lines(&log)[1..], expected);
}

#[test]
fn more_names_than_the_table_holds_cost_a_few_bytes_more() {
    let names: Vec<&'static str> = (0..100).map(|index| &*format!("name {index}").leak()).collect();
    let (recorder, mut sink) = (started::<2048>(), Sink::default());
    let mut expected = Vec::new();
    for turn in 0..20_000 {
        let (address, name) = (0x800_0000 + 64 * (turn % 100), names[turn % 100]);
        pass(1);
        call_by_address(&recorder, address, Edge::Enter);
        {
            scope!(name);
        }
        call_by_address(&recorder, address, Edge::Exit);
        let address = format!("{address:#x}");
        expected.extend(
            [(&address[..], '{'), (name, '{'), (name, '}'), (&address, '}')]
                .map(|(it, edge)| format!("/{it} {edge}")),
        );
        recorder.drain(&mut sink).unwrap();
    }
    assert_eq!(lines(&flushed(&recorder, &sink)), expected);
    assert!(sink.bytes().len() < 11 * expected.len(), "{}", sink.bytes().len());
}

#[test]
fn a_string_that_comes_again_is_sent_once() {
    let (recorder, mut sink) = (started::<2048>(), Sink::default());
    for request in 0..100 {
        event!("request", "id" = &format!("never again {request}"), "path" = "/the/same/path");
        recorder.drain(&mut sink).unwrap();
    }
    assert_eq!(flushed(&recorder, &sink).report().events, 100);
    // It gets its id when it is seen a second time, and may be in the first repeat too.
    assert!(memchr::memmem::find_iter(&sink.bytes(), "/the/same/path").count() <= 3);
}

#[test]
fn what_cannot_be_recorded_is_reported() {
    let recorder: RingRecorder<Micros> = unstarted::<_, _, 2048>();
    event!("too early");
    assert_eq!(recorder.metadata("too", "early"), Status::SinkBusy);
    assert!(recorder.start(Micros, 1) && !recorder.start(Micros, 2));
    assert_eq!(recorder.metadata("long", "x".repeat(300).as_str()), Status::TooLong);
    event!("too long", "text" = "x".repeat(70_000).as_str());
    event!("longer than the ring", "text" = "x".repeat(3000).as_str());
    event!("fine");
    let log = flushed(&recorder, &Sink::default());
    assert_eq!((log.report().events, log.report().lost_events), (1, 3));
    assert_warns(&log, "came before its start");
    assert_warns(&log, "that the recorder lost: 1");
}

#[test]
fn time_survives_wraps_long_silences_and_a_change_of_rate() {
    fn check<const BITS: u32>(pauses: &[u64]) {
        set_time(12_345);
        let recorder: RingRecorder<Micros<BITS>> = unstarted::<_, _, 2048>();
        recorder.start(Micros, 1);
        let (mut sink, mut expected) = (Sink::default(), Vec::new());
        for &pause in pauses.iter().cycle().take(1000) {
            expected.push(pass(pause));
            event!("tick");
            recorder.drain(&mut sink).unwrap();
        }
        let log = flushed(&recorder, &sink);
        assert_whole(&log);
        assert_eq!(
            timed_lines(&log).into_iter().map(|(time, _)| time).collect::<Vec<_>>(),
            expected
        );
    }
    check::<16>(&[0, 63_000, 1, 40_000]);
    check::<32>(&[(1 << 24) - 1]);
    check::<32>(&[3, 1 << 24, 4_000_000_000]);
    check::<64>(&[5, 1 << 32, 1 << 40]);

    set_time(0);
    let recorder = started::<2048>();
    pass(1_000_000);
    recorder.set_time(Timestamp::from_unix_nanos(7_000_000_000));
    event!("slow");
    pass(1_000_000);
    recorder.set_clock_rate(4_000_000);
    pass(4_000_000);
    event!("fast");
    let times: Vec<_> =
        rows(&flushed(&recorder, &Sink::default())).iter().map(|row| row.time).collect();
    assert_eq!(times, [7_000_000_000, 9_000_000_000]);
}

#[test]
fn the_drain_alone_keeps_a_systick_from_wrapping_unnoticed() {
    set_time(0);
    let systick =
        Counter::<24, _>::new(1_000_000, || 999 - pass(0) % 1000).counting_down().with_period(1000);
    let recorder: RingRecorder<_> = unstarted::<_, _, 2048>();
    recorder.start(systick, 1);
    let mut sink = Sink::default();
    event!("before");
    for _ in 0..3000 {
        pass(100);
        recorder.drain(&mut sink).unwrap();
    }
    event!("after");
    assert_eq!(
        timed_lines(&flushed(&recorder, &sink)),
        [(0, "/before".into()), (300_000, "/after".into())]
    );
}
