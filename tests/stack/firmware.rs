//! The queue and RTOS events.

use std::pin::pin;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use bxes_encoder::queue::Queue;
use bxes_encoder::rtos::{Task, TaskKind};
use bxes_encoder::{Encoder, Fixed, Frames, Status};

use crate::support::*;

#[test]
fn while_the_host_is_away_events_are_dropped_and_counted_and_names_follow_later() {
    let (mut queue, mut uart, clock) = (Queue::<2>::new(), Sink::default(), Manual::default());
    let (producer, mut consumer) = queue.split();
    let mut log = Encoder::new(Frames::new(producer), clock.clone(), 1);
    let mut expected = Vec::new();
    for step in 0..3000 {
        let (name, time) =
            (if step < 1000 { "early" } else { "first used while away" }, clock.advance(7));
        if log.enter(name) == Status::Recorded {
            expected.push(Row::new(name, time, bxes_encoder::Lifecycle::START));
        }
        if !(500..2000).contains(&step) {
            consumer.drain(&mut uart).unwrap();
        }
    }
    let dropped = log.counters().dropped;
    drop(log);
    consumer.drain(&mut uart).unwrap();
    let log = assemble(&uart.bytes());
    let (gaps, rows): (Vec<_>, Vec<_>) = rows(&log).into_iter().partition(Row::is_gap);
    assert!(dropped > 1000 && rows == expected);
    assert_eq!((gaps.len(), log.report().lost_events, log.report().unknown_names), (1, dropped, 0));
}

#[test]
fn a_waiting_producer_drops_nothing() {
    let (mut queue, mut bytes) = (Queue::<1>::new(), Vec::new());
    let (producer, mut consumer) = queue.split();
    std::thread::scope(|scope| {
        let recording = scope.spawn(|| {
            let frames = Frames::new(producer.waiting(std::thread::yield_now));
            let mut log = Encoder::new(frames, Manual::default(), 1);
            (0..20_000).for_each(|_| _ = log.enter("f"));
        });
        while !recording.is_finished() {
            consumer.drain(&mut bytes).unwrap();
            std::thread::yield_now();
        }
    });
    consumer.drain(&mut bytes).unwrap();
    assert_whole(&assemble(&bytes));
    assert_eq!(assemble(&bytes).report().events, 20_000);
}

#[test]
fn frames_drain_whole_by_dma_by_an_async_task_and_through_a_failing_sink() {
    let mut queue = Queue::<3>::new();
    let (producer, mut consumer) = queue.split();
    let mut log = Encoder::new(Frames::new(producer), Manual::default(), 1);
    for name in ["dma", "async", "flaky"] {
        log.enter(name);
        log.flush().unwrap();
    }
    let mut bytes = consumer.peek().unwrap().to_vec();
    assert_eq!(consumer.peek().unwrap().as_ptr() as usize % 4, 0);
    assert_eq!(names(&assemble(&bytes)), ["dma"]);
    consumer.consume(bytes.len());

    let mut room = vec![0; consumer.peek().unwrap().len()];
    let polled = pin!(consumer.drain_async(&mut &mut room[..]))
        .poll(&mut Context::from_waker(Waker::noop()));
    assert!(matches!(polled, Poll::Ready(Err(_))), "the sink has room for one frame");
    bytes.extend(room);

    let mut flaky = Sink::with(&[Turn::Take(5), Turn::Fail, Turn::Take(0)]);
    while consumer.drain(&mut flaky).is_err() {}
    bytes.extend(flaky.bytes());
    assert_whole(&assemble(&bytes));
    assert_eq!(names(&assemble(&bytes)), ["dma", "async", "flaky"]);
}

#[test]
fn calls_land_in_the_trace_of_their_task_or_interrupt() {
    const A: Task = Task::new(1, "a", TaskKind::Task, 1);
    const B: Task = Task::new(2, "b", TaskKind::Thread, 2);
    const TIMER: Task = Task::new(3, "timer", TaskKind::Interrupt, 5);
    const UART: Task = Task::new(4, "uart", TaskKind::Interrupt, 6);
    let sink = Sink::default();
    let mut log = Encoder::new(Frames::new(sink.clone()), Manual::default(), 1);
    [A, B, TIMER, UART].iter().for_each(|task| _ = log.declare_task(task));
    log.task_switch(&A);
    log.enter("in a");
    let timer = log.interrupt_enter(&TIMER);
    let uart = log.interrupt_enter(&UART);
    log.send(&UART, &B, "byte");
    log.interrupt_exit(uart);
    log.task_release(&B, Some(Duration::from_micros(5)));
    log.task_switch(&B);
    log.enter("in timer");
    log.interrupt_exit(timer);
    log.receive(&UART, &B, "byte");
    log.state("link", "up");
    log.task_complete(&B);
    log.task_switch(&A);
    log.exit("in a");
    drop(log);

    let show = |pairs: &[(String, String)]| {
        pairs.iter().map(|(key, value)| format!(" {key}={value}")).collect::<String>()
    };
    let lines = cases(&assemble(&sink.bytes())).into_iter().flat_map(|case| {
        let rows = case
            .rows
            .into_iter()
            .map(move |row| format!("  {}{}", row.name, show(&row.attributes)));
        [show(&case.attributes)].into_iter().chain(rows)
    });
    let text = lines
        .collect::<Vec<_>>()
        .join("\n")
        .replace("rtos:", "")
        .replace("U32", "")
        .replace("Str", "");
    let expected = r#" concept:name=("a") task=(1) kind=("task") priority=(1)
  switch task=(1) from=(0) priority=(1)
  in a
  switch task=(1) from=(2) priority=(1)
  in a
 concept:name=("b") task=(2) kind=("thread") priority=(2)
  release task=(2) budget_ns=U64(5000)
  switch task=(2) from=(1) priority=(2)
  receive sender=(4) receiver=(2) message=("byte")
  state machine=("link") state=("up")
  complete task=(2)
 concept:name=("timer") task=(3) kind=("interrupt") priority=(5)
  interrupt_enter task=(3)
  in timer
  interrupt_exit task=(3)
 concept:name=("uart") task=(4) kind=("interrupt") priority=(6)
  interrupt_enter task=(4)
  send sender=(4) receiver=(2) message=("byte")
  interrupt_exit task=(4)"#;
    assert_eq!(text, expected);
}

#[test]
fn consuming_nothing_drops_no_frame_and_an_empty_write_takes_no_slot() {
    use bxes_encoder::embedded_io::Write;
    let mut queue = Queue::<1, 16>::new();
    let (mut producer, mut consumer) = queue.split();
    assert_eq!((producer.write(&[]), consumer.peek()), (Ok(0), None));
    assert_eq!(producer.write(&[1]), Ok(1));
    consumer.consume(0);
    assert_eq!(consumer.peek(), Some(&[1][..]));
}

#[test]
fn metadata_that_is_longer_than_the_queue_arrives() {
    let (mut queue, mut uart) = (Queue::<1>::new(), Sink::default());
    let (producer, mut consumer) = queue.split();
    let tables = Fixed::<8, 0, 0, 1024>::new();
    let mut log = Encoder::with_tables(Frames::new(producer), Manual::default(), 1, tables);
    (0..130).for_each(|_| _ = log.enter("a"));
    let config = "x".repeat(900);
    assert_eq!(log.metadata("config", &config), Status::Recorded);
    while log.flush().is_err() {
        consumer.drain(&mut uart).unwrap();
    }
    consumer.drain(&mut uart).unwrap();
    let log = assemble(&uart.bytes());
    assert_whole(&log);
    assert_eq!(log.metadata().get("config").unwrap().to_string(), config);
}

#[test]
fn a_late_host_of_a_slow_encoder_gets_every_task_with_the_default_tables() {
    let (sink, clock) = (Sink::default(), Manual::default());
    let mut log = Encoder::new(Frames::new(sink.clone()), clock.clone(), 1);
    let task = |id| Task::new(id, "a task", TaskKind::Task, 1);
    (1..=12).for_each(|id| _ = log.declare_task(&task(id)));
    for turn in 0..3000 {
        clock.advance(5_000_000);
        log.task_switch(&task(turn % 12 + 1));
        log.enter("work");
    }
    drop(log);
    assert_eq!(assemble(&sink.bytes()[1000..21_000]).report().unknown_names, 0);
}

#[test]
fn a_task_goes_on_with_the_trace_that_it_began() {
    const A: Task = Task::new(1, "a", TaskKind::Task, 1);
    let sink = Sink::default();
    let mut log = Encoder::new(Frames::new(sink.clone()), Manual::default(), 1);
    log.declare_task(&A);
    log.task_switch(&A);
    log.begin_trace("order 7");
    log.enter("before");
    log.task_switch(&Task::IDLE);
    log.task_switch(&A);
    log.enter("after");
    log.end_trace();
    log.enter("goes on");
    drop(log);
    let calls = |case: Case| {
        case.rows.into_iter().map(|row| row.name).filter(|it| !it.starts_with("rtos:")).collect()
    };
    let found: Vec<Vec<_>> = cases(&assemble(&sink.bytes())).into_iter().map(calls).collect();
    assert_eq!(found, [vec![], vec!["before", "after"], vec!["goes on"]]);
}
