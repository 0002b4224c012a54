//! A salvage leaves alone whatever the code that it broke into may still hold.

use std::cell::Cell;
use std::convert::Infallible;
use std::process::{Command, Output, exit};
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use bxes_encoder::embedded_io::{ErrorType, Write};
use bxes_encoder::queue::{Producer, Queue};
use bxes_encoder::recorder::Recorder;
use bxes_encoder::recorder::internal::{Edge, Target};
use bxes_encoder::{Clock, Encoder, Frames};

use crate::support::{assemble, cases};

static DIRECT: Recorder<Encoder<Frames<Link>, Timer>> = Recorder::<Encoder<_, _>>::new();
static QUEUED: Recorder<Encoder<Frames<Producer>, Timer>> = Recorder::<Encoder<_, _>>::new();
static QUEUE: Queue<2> = Queue::new();

static CAPTURE: Mutex<Vec<u8>> = Mutex::new(Vec::new());
static WRITES: AtomicU64 = AtomicU64::new(0);
static READINGS: AtomicU64 = AtomicU64::new(0);

thread_local! {
    /// Handlers that break into the next call of the sink, and of the clock.
    static IN_SINK: Cell<Option<fn()>> = const { Cell::new(None) };
    static IN_CLOCK: Cell<Option<fn()>> = const { Cell::new(None) };
}

struct Link;

impl ErrorType for Link {
    type Error = Infallible;
}

impl Write for Link {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        WRITES.fetch_add(1, Relaxed);
        IN_SINK.take().inspect(|handler| handler());
        CAPTURE.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}

struct Timer;

impl Clock for Timer {
    fn now(&mut self) -> u64 {
        let ticks = READINGS.fetch_add(1, Relaxed);
        IN_CLOCK.take().inspect(|handler| handler());
        ticks
    }

    fn hz(&self) -> u64 {
        1000
    }
}

/// The status of a process whose `then` has made all its checks.
const PASSED: i32 = 42;

/// Runs the calling test again in a process of its own, where it runs `body`: a salvage never returns.
fn in_own_process(body: fn()) -> Output {
    if std::env::var_os("SALVAGING").is_some() {
        body();
        exit(0);
    }
    let mut child = Command::new(std::env::current_exe().unwrap());
    child.args([std::thread::current().name().unwrap(), "--exact", "--nocapture"]);
    child.env("SALVAGING", "1").output().unwrap()
}

fn passes(body: fn()) {
    let output = in_own_process(body);
    assert_eq!(output.status.code(), Some(PASSED), "{}", String::from_utf8_lossy(&output.stderr));
}

fn start_direct() {
    DIRECT.start(Encoder::new(Frames::new(Link), Timer, 1));
    DIRECT.call_by_name("before", Edge::Enter);
}

/// Records far more than a frame, as `then` may.
fn record_much(recorder: &impl Target) {
    (0..1000).for_each(|_| recorder.call_by_name("late", Edge::Enter));
}

fn captured_names() -> Vec<String> {
    let log = assemble(&CAPTURE.lock().unwrap());
    cases(&log).into_iter().flat_map(|case| case.rows).map(|row| row.name).collect()
}

#[test]
fn the_closure_of_with_keeps_the_whole_encoder() {
    passes(|| {
        start_direct();
        DIRECT.with(|_| {
            DIRECT.salvage(|| {
                record_much(&DIRECT);
                assert!(!DIRECT.flush() && DIRECT.with(|_| ()).is_none());
                assert_eq!((WRITES.load(Relaxed), READINGS.load(Relaxed)), (0, 1));
                exit(PASSED)
            })
        });
    });
}

#[test]
fn a_sink_keeps_itself_and_its_frame() {
    passes(|| {
        start_direct();
        IN_SINK.set(Some(|| {
            DIRECT.salvage(|| {
                record_much(&DIRECT);
                assert!(!DIRECT.flush() && DIRECT.with(|_| ()).is_none());
                assert_eq!((WRITES.load(Relaxed), READINGS.load(Relaxed)), (1, 1));
                exit(PASSED)
            })
        }));
        DIRECT.flush();
    });
}

#[test]
fn a_clock_keeps_itself_and_all_else_is_sent_with_a_warning() {
    passes(|| {
        start_direct();
        IN_CLOCK.set(Some(|| {
            DIRECT.call_by_name("handler", Edge::Enter);
            DIRECT.salvage(|| {
                DIRECT.call_by_name("then", Edge::Enter);
                assert!(DIRECT.flush() && DIRECT.with(|_| ()).is_none());
                assert_eq!(READINGS.load(Relaxed), 2);
                assert_eq!(captured_names(), ["before", "bxes:gap", "handler", "then"]);
                let log = assemble(&CAPTURE.lock().unwrap());
                assert!(log.report().warnings.iter().any(|it| it.contains("broke into another")));
                exit(PASSED)
            })
        }));
        DIRECT.call_by_name("broken into", Edge::Enter);
    });
}

#[test]
fn a_preempted_drain_keeps_its_frame_while_then_records() {
    thread_local! {
        static FRAME: Cell<(&'static [u8], Vec<u8>)> = Cell::default();
    }
    passes(|| {
        let (producer, consumer) = QUEUE.take().unwrap();
        QUEUED.start(Encoder::new(Frames::new(producer), Timer, 1));
        QUEUED.call_by_name("queued", Edge::Enter);
        QUEUED.flush();
        QUEUED.call_by_name("open", Edge::Enter);
        let frame = Box::leak(Box::new(consumer)).peek().unwrap();
        FRAME.set((frame, frame.to_vec()));
        QUEUED.salvage_to(&mut Link, || {
            record_much(&QUEUED);
            let (frame, copy) = FRAME.take();
            assert_eq!(frame, copy);
            assert_eq!(captured_names(), ["queued", "open"]);
            exit(PASSED)
        });
    });
}

#[test]
fn the_sink_of_a_salvage_to_is_not_called_again_from_inside() {
    passes(|| {
        QUEUED.start(Encoder::new(Frames::new(QUEUE.take().unwrap().0), Timer, 1));
        QUEUED.call_by_name("open", Edge::Enter);
        IN_SINK.set(Some(|| {
            QUEUED.salvage_to(&mut Link, || {
                record_much(&QUEUED);
                assert_eq!(WRITES.load(Relaxed), 1);
                exit(PASSED)
            })
        }));
        QUEUED.salvage_to(&mut Link, || exit(0));
    });
}

#[test]
fn unwinding_into_the_code_that_was_broken_into_aborts() {
    let output = in_own_process(|| {
        start_direct();
        DIRECT.with(|_| std::panic::catch_unwind(|| DIRECT.salvage(|| panic!("halt"))).is_err());
    });
    assert!(!output.status.success() && output.status.code() != Some(101), "{output:?}");
    assert!(String::from_utf8_lossy(&output.stderr).contains("`salvage` must not unwind"));
}
