//! When the drain sends what, and what a slow, late or noisy link costs.

use std::cell::RefCell;
use std::collections::HashSet;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::task::{Context, Wake, Waker};

use bxes_encoder::embedded_io::{ErrorKind, ErrorType, Write};
use bxes_encoder::rtos::{Task, TaskKind};
use bxes_encoder::wire::frame;
use bxes_encoder::{Error, event, scope, value};
use bxes_host_tools::Log;

use crate::rig::*;
use crate::support::*;

fn tasks(count: u16) -> Vec<Task<'static>> {
    let task = |id| Task::new(id, format!("task {id}").leak(), TaskKind::Task, id.into());
    (1..=count).map(task).collect()
}

#[test]
fn an_event_leaves_within_a_tenth_of_a_second_however_quiet_or_busy_it_was() {
    for busy_turns in [0, 1000] {
        let (recorder, mut sink) = (started::<2048>(), Sink::default());
        for _ in 0..busy_turns {
            pass(10);
            event!("busy");
            recorder.drain(&mut sink).unwrap();
        }
        event!("last");
        for _ in 0..100 {
            pass(1000);
            recorder.drain(&mut sink).unwrap();
        }
        let log = assemble(&sink.bytes());
        assert_whole(&log);
        assert_eq!(log.report().events, busy_turns + 1);
    }
}

#[test]
fn one_call_after_a_silence_sends_what_waits() {
    let (recorder, mut sink) = (started::<2048>(), Sink::default());
    for count in 1..20 {
        event!("rare");
        pass(1_000_000);
        recorder.drain(&mut sink).unwrap();
        assert_eq!(assemble(&sink.bytes()).report().events, count);
    }
}

/// A sink that shows its bytes only once it is flushed, and whose every other call is interrupted.
#[derive(Default)]
struct Buffered {
    buffer: Vec<u8>,
    flushed: Vec<u8>,
    calls: u32,
}

impl Buffered {
    fn interrupt(&mut self) -> Result<(), ErrorKind> {
        self.calls += 1;
        if self.calls % 2 == 1 { Err(ErrorKind::Interrupted) } else { Ok(()) }
    }
}

impl ErrorType for Buffered {
    type Error = ErrorKind;
}

impl Write for Buffered {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, ErrorKind> {
        self.interrupt().map(|()| self.buffer.extend(bytes)).map(|()| bytes.len())
    }

    fn flush(&mut self) -> Result<(), ErrorKind> {
        self.interrupt().map(|()| self.flushed.append(&mut self.buffer))
    }
}

#[test]
fn every_drain_flushes_its_sink_and_tries_an_interrupted_call_again() {
    let (recorder, mut sink) = (started::<2048>(), Buffered::default());
    event!("one");
    pass(100_000);
    recorder.drain(&mut sink).unwrap();
    assert_eq!(assemble(&sink.flushed).report().events, 1);
    // The names of the other tests' sites may come first, a frame at a time.
    (0..50).for_each(|_| recorder.drain(&mut sink).unwrap());
    assert_eq!(names(&assemble(&sink.flushed)), ["one"]);

    let (mut queue, mut sink) = (bxes_encoder::queue::Queue::<2>::new(), Buffered::default());
    let (producer, mut consumer) = queue.split();
    bxes_encoder::Encoder::new(bxes_encoder::Frames::new(producer), Micros::<32>, 1).enter("two");
    consumer.drain(&mut sink).unwrap();
    assert_eq!(names(&assemble(&sink.flushed)), ["two"]);

    let mut log =
        bxes_encoder::Encoder::new(bxes_encoder::Frames::new(Buffered::default()), Micros::<32>, 1);
    log.enter("three");
    log.flush().unwrap();
    assert_eq!(names(&assemble(&log.sink_mut().flushed)), ["three"]);
}

#[test]
fn what_an_outage_took_from_the_ring_comes_back() {
    let (recorder, mut sink) = (started::<8192>(), Sink::default());
    let request = |number: u32| {
        recorder.begin_trace(&format!("request {number}"), &[("customer", "acme".into())]);
        event!("handle", "state" = "a text that could have an id");
        recorder.end_trace();
        pass(10_000);
    };
    // The events that a burst gets into the ring.
    let burst = |sink: &mut Sink| {
        recorder.flush(sink).unwrap();
        let before = recorder.counters().written;
        (0..10_000).for_each(|_| event!("burst"));
        recorder.flush(sink).unwrap();
        recorder.counters().written - before
    };
    let at_first = burst(&mut sink);
    (0..200).for_each(request);
    let lost_notes = recorder.counters().dropped_notes;
    assert!(lost_notes > 0, "the outage is too short to show anything");
    recorder.flush(&mut sink).unwrap();

    sink = Sink::default();
    for number in 200..1200 {
        request(number);
        recorder.drain(&mut sink).unwrap();
    }
    let at_last = burst(&mut sink);
    assert!(at_last >= at_first * 7 / 8, "{at_last} of {at_first}");
    assert_eq!(recorder.counters().dropped_notes, lost_notes);
    let lines = lines(&assemble(&sink.bytes()));
    let is_named = |line: &&String| line.starts_with("request") && line.contains("/handle");
    assert_eq!(lines.iter().filter(is_named).count(), 1000);
    assert!(memchr::memmem::find_iter(&sink.bytes(), "could have an id").count() < 10);
}

#[test]
fn while_the_host_is_away_the_oldest_and_the_last_events_and_all_tasks_are_kept() {
    let (recorder, mut away) = (started::<2048>(), Sink::with(&[Turn::Fail]));
    for turn in 0..5000u32 {
        pass(1);
        value!("turn", turn);
        let drained = recorder.drain(&mut away);
        assert_eq!(drained == Err(Error::Sink(ErrorKind::Other)), away.calls() > 0);
    }
    tasks(20).iter().for_each(|task| _ = recorder.declare_task(task));
    event!("last");
    away.follow(&[]);
    let (log, counters) = (flushed(&recorder, &away), recorder.counters());
    let report = log.report();
    assert_eq!((report.events, report.lost_events), (counters.written, counters.dropped));
    assert_eq!((report.events + report.lost_events, report.traces), (5001, 21));
    assert_eq!(lines(&log).last().unwrap(), "/last");
    assert_eq!(counters.bytes as usize, away.bytes().len());
}

/// A seeded mix of all kinds of record. Each has a time of its own.
fn mixed_capture() -> (Vec<u8>, HashSet<(u64, String)>) {
    let (recorder, mut sink, tasks) = (started::<2048>(), Sink::default(), tasks(20));
    let (mut random, mut running) = (fastrand::Rng::with_seed(1), Task::IDLE);
    tasks[..3].iter().chain(&tasks[18..]).for_each(|task| _ = recorder.declare_task(task));
    for _ in 0..3000 {
        pass(random.u64(1..3000));
        match random.u8(..6) {
            0 => running = tasks[[0, 1, 18][random.usize(..3)]],
            1 => value!("kpa", random.u32(..)),
            2 => {
                event!("text", "n" = random.u8(..), "s" = "abc".repeat(random.usize(..20)).as_str())
            }
            3 => {
                let _interrupt = recorder.interrupt(&tasks[2]);
                let _nested = random.bool().then(|| recorder.interrupt(&tasks[19]));
                event!("pair", "a" = random.i8(..), "b" = random.bool());
            }
            _ => {
                scope!("call");
                pass(random.u64(..20_000));
            }
        }
        if random.u8(..4) == 0 {
            recorder.task_switch(&running);
        }
        recorder.drain(&mut sink).unwrap();
    }
    let log = flushed(&recorder, &sink);
    assert_whole(&log);
    (sink.bytes(), timed_lines(&log).into_iter().collect())
}

#[test]
fn after_any_damage_no_event_has_a_wrong_name_key_task_or_time() {
    let (capture, whole) = mixed_capture();
    let total = assemble(&capture).report().events;
    for seed in 0..300 {
        let (mut random, mut damaged) = (fastrand::Rng::with_seed(seed), capture.clone());
        for _ in 0..random.u8(1..10) {
            // The last frame stays, so that every loss shows.
            let start = random.usize(..damaged.len() - 3000);
            match random.u8(..3) {
                0 => damaged[start] ^= 1 << random.u8(..8),
                1 => drop(damaged.drain(start..start + random.usize(..2000))),
                _ => drop(damaged.drain(..start / 8)),
            }
        }
        let log = assemble(&damaged);
        for event in timed_lines(&log) {
            let is_marked = event.1.contains("bxes:gap") || event.1.contains("<unknown");
            assert!(is_marked || whole.contains(&event), "seed {seed}: {event:?}");
        }
        assert_eq!(log.report().events + log.report().lost_events, total, "seed {seed}");
    }
}

struct Count(AtomicU32);

impl Wake for Count {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }
}

#[test]
fn an_async_drain_sleeps_through_its_own_scheduling_and_wakes_for_an_event() {
    let (recorder, wakes, own) = (started::<2048>(), Arc::new(Count(0.into())), tasks(1)[0]);
    recorder.declare_task(&own);
    let (waker, mut memory) = (Waker::from(wakes.clone()), vec![0; 1 << 16]);
    let mut sink = &mut memory[..];
    {
        let mut drain = pin!(async {
            loop {
                recorder.wait().await;
                recorder.drain_async(&mut sink).await.unwrap();
            }
        });
        // Runs the task as an executor with trace hooks would, until it sleeps. Returns how often.
        let mut run = || {
            let mut polls = 0;
            while wakes.0.swap(0, Ordering::Relaxed) > 0 {
                recorder.task_switch(&own);
                assert!(drain.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
                recorder.task_switch(&Task::IDLE);
                polls += 1;
            }
            polls
        };
        waker.wake_by_ref();
        assert_eq!([run(), run()], [2, 0]);
        event!("work");
        assert_eq!([run(), run()], [1, 0]);
        pass(1000);
        recorder.task_release(&own, None);
        assert_eq!(run(), 0);
        pass(100_000);
        recorder.task_release(&own, None);
        assert_eq!([run(), run()], [1, 0]);
    }
    let len = (1 << 16) - sink.len();
    let log = assemble(&memory[..len]);
    assert_whole(&log);
    assert_eq!(
        names(&log).iter().filter(|name| ["work", "rtos:release"].contains(&name.as_str())).count(),
        3
    );
}

/// A UART of 11.5 KB a second, whose driver may be traced too.
struct Driver<'a> {
    bytes: &'a RefCell<Vec<u8>>,
    is_traced: bool,
}

impl ErrorType for Driver<'_> {
    type Error = ErrorKind;
}

impl embedded_io_async::Write for Driver<'_> {
    async fn write(&mut self, bytes: &[u8]) -> Result<usize, ErrorKind> {
        if self.is_traced {
            scope!("uart");
        }
        pass(87 * bytes.len() as u64);
        self.bytes.borrow_mut().extend(bytes);
        Ok(bytes.len())
    }

    async fn flush(&mut self) -> Result<(), ErrorKind> {
        Ok(())
    }
}

/// Runs an async drain beside a reading every 10 ms for `count` times, and one last event.
/// Returns the bytes of the frames of events, and the log.
fn drain_readings(count: u32, is_traced: bool) -> (usize, Log) {
    let (recorder, wakes, bytes) =
        (started::<2048>(), Arc::new(Count(1.into())), RefCell::default());
    recorder.flush(&mut *bytes.borrow_mut()).unwrap();
    recorder.set_repeat_rate(0);
    let (waker, mut driver) = (Waker::from(wakes.clone()), Driver { bytes: &bytes, is_traced });
    let mut drain = pin!(async {
        loop {
            recorder.wait().await;
            recorder.drain_async(&mut driver).await.unwrap();
        }
    });
    for turn in 0..count + 100 {
        if turn < count {
            value!("kpa", turn % 100);
        } else if turn == count {
            event!("done");
        }
        for polls in 0.. {
            if wakes.0.swap(0, Ordering::Relaxed) == 0 {
                break;
            }
            assert!(polls < 3, "the drain keeps itself awake");
            assert!(drain.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
        }
        pass(10_000 - pass(0) % 10_000);
    }
    let (bytes, mut of_events): (Vec<u8>, _) = (bytes.borrow().clone(), 0);
    let mut rest = &bytes[..];
    while let Some(len) = rest.first_chunk().and_then(|&prefix| frame::length(prefix)) {
        of_events += if rest[3] & frame::DEFINES == 0 { len } else { 0 };
        rest = &rest[len..];
    }
    (of_events, assemble(&bytes))
}

#[test]
fn an_async_drain_gathers_a_steady_stream_and_its_sink_does_not_wake_it() {
    let (bytes, log) = drain_readings(1000, false);
    assert_whole(&log);
    assert!(log.report().events == 1001 && bytes < 10_000, "{bytes}");
    let (bytes, log) = drain_readings(1, true);
    assert!(names(&log).contains(&"kpa".into()) && bytes < 700, "{bytes}");
}
