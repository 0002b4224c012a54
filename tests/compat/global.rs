//! The shared encoder of `global_recorder!`. A program has one, so its whole life is one test.

use std::cell::Cell;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use bxes_encoder::embedded_io::{ErrorType, Write};
use bxes_encoder::recorder::Category;
use bxes_encoder::rtos::{Task, TaskKind};
use bxes_encoder::{
    Clock, Encoder, Frames, event, global_recorder, rtos_trace_hooks, scope, value,
};
use bxes_host_tools::{Log, ReadOptions};
use rtos_trace::trace;

static CAPTURE: Mutex<Vec<u8>> = Mutex::new(Vec::new());

struct Sink;

impl ErrorType for Sink {
    type Error = std::convert::Infallible;
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Self::Error> {
        CAPTURE.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> Result<(), Self::Error> {
        Ok(())
    }
}

thread_local! {
    /// Runs in the middle of the next record, as a fault handler would.
    static HANDLER: Cell<Option<fn()>> = const { Cell::new(None) };
}

/// An 8-bit counter, on which a reading that is overtaken would look like a wrap.
struct Timer;

impl Clock for Timer {
    fn now(&mut self) -> u64 {
        static TICKS: AtomicU64 = AtomicU64::new(0);
        let now = TICKS.fetch_add(1, Ordering::Relaxed);
        HANDLER.take().inspect(|handler| handler());
        now
    }

    fn hz(&self) -> u64 {
        1_000_000_000
    }

    fn bits(&self) -> u32 {
        8
    }
}

global_recorder!(RECORDER: Encoder<Frames<Sink>, Timer>);
rtos_trace_hooks!(RECORDER);

const NMI: Task = Task::new(1, "nmi", TaskKind::Interrupt, 9);

/// Each event's trace name, name and time.
fn recorded() -> Vec<(String, String, i128)> {
    let log = Log::read(&CAPTURE.lock().unwrap()[..], &ReadOptions::default()).unwrap();
    let mut all = Vec::new();
    for trace in log.traces() {
        let case =
            trace.attributes().get("concept:name").map(|name| name.to_string()).unwrap_or_default();
        let mut events = trace.events();
        while let Some(event) = events.read().unwrap() {
            let attributes = event.attributes().filter(|(key, _)| !key.starts_with("rtos:"));
            let name = attributes.fold(event.name().unwrap().into(), |name, (key, value)| {
                format!("{name} {key}={value}")
            });
            all.push((case.clone(), name, event.time().unwrap().unix_nanos()));
        }
    }
    all.sort_by_key(|event| event.2);
    all
}

/// The names of what `record` adds, each behind its trace's.
fn added(record: impl FnOnce()) -> Vec<String> {
    let before = if CAPTURE.lock().unwrap().is_empty() { 0 } else { recorded().len() };
    record();
    assert!(RECORDER.flush());
    recorded()
        .split_off(before)
        .into_iter()
        .map(|(case, name, _)| format!("{case}/{name}"))
        .collect()
}

#[test]
fn from_start_to_crash() {
    let start = added(|| {
        event!("before the start");
        assert!(RECORDER.start(Encoder::new(Frames::new(Sink), Timer, 1)));
        assert!(!RECORDER.start(Encoder::new(Frames::new(Sink), Timer, 2)));
        scope!("call");
        value!("kpa", 1.5);
        event!("valve", "side" = "inlet", "open" = true);
    });
    assert_eq!(
        start,
        [
            "/bxes:gap bxes:lost=1",
            "/call",
            "/kpa value=1.5",
            "/valve side=inlet open=true",
            "/call"
        ]
    );

    const NOISY: Category = Category::new::<31>();
    let categories = added(|| {
        scope!(in NOISY, "entered while on");
        NOISY.enable(false);
        scope!(in NOISY, "entered while off");
        value!(in NOISY, "never evaluated", "no number".parse::<u32>().unwrap());
        event!("other category");
    });
    assert_eq!(categories, ["/entered while on", "/other category", "/entered while on"]);

    #[bxes_encoder::trace(args(level))]
    fn plain(level: u8) {}
    #[bxes_encoder::trace(args(level))]
    async fn waiting(level: u8) {
        tokio::task::yield_now().await;
        plain(level);
    }
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    let traced = added(|| runtime.block_on(waiting(1)));
    let names: Vec<_> = traced.iter().map(|line| line.split("crash::").nth(1).unwrap()).collect();
    let waiting = "waiting concept:instance=1";
    assert_eq!(names, [waiting, "plain", "plain", waiting]);

    let threads = added(|| {
        std::thread::scope(|threads| {
            for _ in 0..4 {
                threads.spawn(|| (0..5000).for_each(|_| event!("racing")));
            }
        });
    });
    assert_eq!(threads.len(), 20_000);
    let times: Vec<_> =
        recorded().iter().filter(|event| event.1 == "racing").map(|event| event.2).collect();
    assert!(times.windows(2).all(|pair| pair[1] == pair[0] + 1), "time moves one tick an event");

    let hooks = added(|| {
        trace::task_new_stackless(0x2000_0100, "blink\0", 3);
        trace::name_marker(7, "marked");
        trace::task_ready_begin(0x2000_0100);
        trace::task_exec_begin(0x2000_0100);
        trace::isr_enter();
        trace::marker(7);
        trace::isr_exit();
        trace::marker_begin(7);
        trace::task_exec_end();
    });
    let expected = "blink/rtos:release blink/rtos:switch interrupt/rtos:interrupt_enter interrupt/marked \
        interrupt/rtos:interrupt_exit blink/marked /rtos:switch";
    assert_eq!(hooks.join(" "), expected);

    let nmi = added(|| {
        HANDLER.set(Some(|| event!("inside a record")));
        event!("interrupted");
        event!("after");
    });
    assert_eq!(nmi, ["/interrupted", "/inside a record", "/after"]);

    let uncounted = added(|| {
        RECORDER.with(|log| {
            let _nmi = RECORDER.interrupt(&NMI);
            assert_eq!(RECORDER.with(|log| log.state("power", "failing")), None);
            log.declare_task(&NMI);
        });
    });
    // A call of `blink` is still open, and its exit might be the lost event.
    let gaps = ["/bxes:gap bxes:lost=1", "blink/bxes:gap bxes:lost=0"];
    assert_eq!(uncounted, [gaps, ["nmi/rtos:interrupt_enter", "nmi/rtos:interrupt_exit"]].concat());

    event!("last words");
    let crash =
        std::panic::catch_unwind(|| RECORDER.salvage(|| std::panic::resume_unwind(Box::new(()))));
    assert!(crash.is_err(), "it may unwind, since it broke into nothing");
    assert_eq!(recorded().pop().unwrap().1, "last words");
}
