//! The sink fails, an interrupt breaks in, or a fault ends the program, at every step of a mixed
//! workload. Nothing that arrives may be wrong, and whatever is missing must be reported.
#![allow(unsafe_code, deprecated)]

use std::cell::{Cell, RefCell};
use std::sync::mpsc;

use bxes_encoder::embedded_io::{ErrorKind, ErrorType, Write};
use bxes_encoder::queue::{Consumer, Producer, Queue};
use bxes_encoder::recorder::Recorder;
use bxes_encoder::recorder::internal::{CriticalSection, Lock, Ring, Target};
use bxes_encoder::rtos::{Task, TaskKind};
use bxes_encoder::{Clock, Encoder, Fixed, Frames, Origin, event, scope, value};

use crate::rig::*;
use crate::support::assemble;

const TASKS: [Task; 3] = [
    Task::new(1, "one", TaskKind::Task, 1),
    Task::new(2, "two", TaskKind::Task, 2),
    Task::new(3, "handler", TaskKind::Interrupt, 3),
];
const TURNS: u64 = 60;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Mishap {
    /// The sink fails for this many steps.
    SinkFails(u32),
    Interrupt,
    Fault,
}

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Clock,
    Sink,
}

/// What the workload asks of a recorder, beside the macros.
trait Subject: Target {
    fn metadata(&self, key: &str, value: &str);
    fn drain(&self);
    fn flush(&self);
    fn salvage(&self, then: fn() -> !) -> !;
    /// Whether a fault in `part` costs it that part.
    fn loses(&self, _part: Part) -> bool {
        false
    }
}

/// What a run should have recorded, and what its sink got.
#[derive(Default)]
struct Outcome {
    capture: Vec<u8>,
    events: Vec<(u64, String)>,
    metadata: Vec<(String, String)>,
    /// How many of the events and of the metadata had been recorded whole when a fault came.
    settled: Option<(usize, usize)>,
    /// What the fault broke into that the recorder then leaves alone.
    lost: Option<Part>,
    steps: u32,
}

thread_local! {
    static SUBJECT: Cell<Option<&'static dyn Subject>> = const { Cell::new(None) };
    static MISHAP: Cell<Option<(u32, Mishap)>> = const { Cell::new(None) };
    static SETTLED: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
    static OUTCOME: RefCell<Outcome> = RefCell::default();
    static LOCK_DEPTH: Cell<u32> = const { Cell::new(0) };
    static HALT: Cell<Option<Box<dyn FnOnce()>>> = const { Cell::new(None) };
}

fn expect(line: String) {
    OUTCOME.with_borrow_mut(|outcome| outcome.events.push((pass(0), line)));
}

fn halt() -> ! {
    HALT.take().unwrap()();
    loop {
        std::thread::park();
    }
}

/// A place where something can break in: the clock, the sink, and each end of a lock.
fn step(part: Option<Part>) {
    let number = OUTCOME.with_borrow_mut(|outcome| {
        outcome.steps += 1;
        outcome.steps
    });
    let (Some((due, mishap)), Some(subject)) = (MISHAP.get(), SUBJECT.get()) else { return };
    if number != due || matches!(mishap, Mishap::SinkFails(_)) {
        return;
    }
    let interrupted = subject.enter_interrupt(3);
    expect("handler/interrupt_enter task=U32(3)".into());
    event!("handler's own", "pc" = 0x800_1234u32);
    expect("handler/handler's own pc=U32(134222388)".into());
    if mishap == Mishap::Fault {
        OUTCOME.with_borrow_mut(|outcome| {
            outcome.settled = Some(SETTLED.get());
            outcome.lost = part.filter(|&part| subject.loses(part));
        });
        subject.salvage(halt);
    }
    subject.exit_interrupt(interrupted);
    expect("handler/interrupt_exit task=U32(3)".into());
}

struct Link;

impl ErrorType for Link {
    type Error = ErrorKind;
}

impl Write for Link {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, ErrorKind> {
        step(Some(Part::Sink));
        OUTCOME.with_borrow_mut(|outcome| match MISHAP.get() {
            Some((due, Mishap::SinkFails(len))) if (due..due + len).contains(&outcome.steps) => {
                Err(ErrorKind::Other)
            }
            _ => Write::write(&mut outcome.capture, &bytes[..bytes.len().min(100)])
                .map_err(|_| ErrorKind::Other),
        })
    }

    fn flush(&mut self) -> Result<(), ErrorKind> {
        Ok(())
    }
}

struct SteppingClock;

impl Clock for SteppingClock {
    fn now(&mut self) -> u64 {
        step(Some(Part::Clock));
        pass(0)
    }

    fn hz(&self) -> u64 {
        1_000_000
    }
}

struct SteppingLock;

// SAFETY: it is the critical section.
unsafe impl Lock for SteppingLock {
    type Token = <CriticalSection as Lock>::Token;

    fn acquire(&self) -> Self::Token {
        LOCK_DEPTH.set(LOCK_DEPTH.get() + 1);
        CriticalSection.acquire()
    }

    unsafe fn release(&self, token: Self::Token) {
        // SAFETY: the caller promises the token.
        unsafe { CriticalSection.release(token) };
        LOCK_DEPTH.set(LOCK_DEPTH.get() - 1);
        if LOCK_DEPTH.get() == 0 {
            step(None);
        }
    }
}

impl Subject for Ring<SteppingLock, SteppingClock> {
    fn metadata(&self, key: &str, value: &str) {
        Ring::metadata(self, key, value.into());
    }

    fn drain(&self) {
        let _ = Ring::drain(self, &mut Link);
    }

    fn flush(&self) {
        while Ring::flush(self, &mut Link).is_err() {}
    }

    fn salvage(&self, then: fn() -> !) -> ! {
        Ring::salvage(self, &mut Link, then)
    }

    fn loses(&self, part: Part) -> bool {
        part == Part::Clock
    }
}

fn ring() -> &'static dyn Subject {
    let (ring, memory) = (Box::leak(Box::new(Ring::new(SteppingLock))), vec![0u64; 384].leak());
    // SAFETY: the memory is aligned, and the ring's alone.
    unsafe { ring.start(memory.as_mut_ptr().cast(), 3072, SteppingClock, Origin::new(1, 0)) };
    ring
}

type Shared<W> = Recorder<Encoder<Frames<W, 160>, SteppingClock, Fixed<8, 4, 64, 200>>>;

thread_local! {
    static CONSUMER: RefCell<Option<Consumer<'static, 160>>> = const { RefCell::new(None) };
}

impl Subject for Shared<Producer<'static, 160>> {
    fn metadata(&self, key: &str, value: &str) {
        self.with(|log| log.metadata(key, value));
    }

    fn drain(&self) {
        let _ = CONSUMER.with_borrow_mut(|consumer| consumer.as_mut().unwrap().drain(&mut Link));
    }

    fn flush(&self) {
        let is_empty =
            || CONSUMER.with_borrow(|consumer| consumer.as_ref().unwrap().peek().is_none());
        while !(Recorder::flush(self) && is_empty()) {
            self.drain();
        }
    }

    fn salvage(&self, then: fn() -> !) -> ! {
        self.salvage_to(&mut Link, then)
    }

    fn loses(&self, part: Part) -> bool {
        part == Part::Clock
    }
}

fn queued_encoder() -> &'static dyn Subject {
    let (producer, consumer) = Box::leak(Box::new(Queue::<3, 160>::new())).split();
    CONSUMER.set(Some(consumer));
    let recorder = Box::leak(Box::new(Shared::<Producer<160>>::new()));
    recorder.start(Encoder::with_tables(Frames::sized(producer), SteppingClock, 1, Fixed::new()));
    recorder
}

impl Subject for Shared<Link> {
    fn metadata(&self, key: &str, value: &str) {
        self.with(|log| log.metadata(key, value));
    }

    fn drain(&self) {}

    fn flush(&self) {
        while !Recorder::flush(self) {}
    }

    fn salvage(&self, then: fn() -> !) -> ! {
        Recorder::salvage(self, then)
    }

    fn loses(&self, _: Part) -> bool {
        true
    }
}

fn direct_encoder() -> &'static dyn Subject {
    let recorder = Box::leak(Box::new(Shared::<Link>::new()));
    recorder.start(Encoder::with_tables(Frames::sized(Link), SteppingClock, 1, Fixed::new()));
    recorder
}

fn workload(subject: &dyn Subject) {
    let (mut random, mut running) = (fastrand::Rng::with_seed(7), 0);
    let name = |task: usize| ["", "one", "two"][task];
    for turn in 0..TURNS {
        pass(9000);
        let trace = name(running);
        match random.u8(..6) {
            0 => {
                let task = random.usize(..3);
                expect(format!(
                    "{}/switch task=U32({task}) from=U32({running}) priority=U32({task})",
                    name(task)
                ));
                subject.switch(task as u16, task as u32);
                running = task;
            }
            1 => {
                expect(format!("{trace}/kpa value=U32({turn})"));
                value!("kpa", turn as u32);
            }
            2 => {
                let text = "long ".repeat(random.usize(..14));
                expect(format!("{trace}/note n=U64({turn}) text=Str({text:?})"));
                event!("note", "n" = turn, "text" = &text);
            }
            3 if turn % 2 == 0 => {
                let (key, text) = (format!("key {turn}"), "x".repeat(random.usize(..130)));
                OUTCOME
                    .with_borrow_mut(|outcome| outcome.metadata.push((key.clone(), text.clone())));
                subject.metadata(&key, &text);
            }
            // Enough to fill a ring whose sink fails.
            4 if turn % 2 == 0 => {
                for _ in 0..10 {
                    expect(format!("{trace}/wide a=U32({0}) b=U32({0}) c=U32({0})", u32::MAX));
                    event!("wide", "a" = u32::MAX, "b" = u32::MAX, "c" = u32::MAX);
                }
            }
            _ => {
                expect(format!("{trace}/call {{"));
                scope!("call");
                expect(format!("{trace}/call }}"));
            }
        }
        SETTLED.set(OUTCOME.with_borrow(|outcome| (outcome.events.len(), outcome.metadata.len())));
        subject.drain();
    }
}

/// Runs the workload on a thread of its own, which after a fault never goes on.
fn run(make: fn() -> &'static dyn Subject, mishap: Option<(u32, Mishap)>) -> Outcome {
    let (sender, receiver) = mpsc::channel();
    let body = move || {
        // With this held around all others, the thread can let go of them when it halts.
        let outermost = CriticalSection.acquire();
        HALT.set(Some(Box::new(move || {
            // SAFETY: the thread takes no other lock after this, and releases none.
            unsafe { CriticalSection.release(outermost) };
            sender.send(OUTCOME.take()).unwrap();
        })));
        let subject = make();
        aim_at(subject);
        TASKS.iter().for_each(|task| subject.declare(task));
        OUTCOME.with_borrow_mut(|outcome| outcome.steps = 0);
        SUBJECT.set(Some(subject));
        MISHAP.set(mishap);
        workload(subject);
        subject.flush();
        // What came during that flush.
        SUBJECT.set(None);
        subject.flush();
        HALT.take().unwrap()();
    };
    std::thread::Builder::new().stack_size(256 << 10).spawn(body).unwrap();
    receiver.recv().unwrap()
}

fn check(outcome: &Outcome, case: &str) {
    let log = assemble(&outcome.capture);
    let report = log.report();
    let mut missing: Vec<_> = outcome.events.iter().enumerate().collect();
    for event in timed_lines(&log).iter().filter(|(_, line)| !line.contains("bxes:gap")) {
        let is_held = outcome.lost == Some(Part::Clock) && event.1.starts_with("handler");
        let index = missing
            .iter()
            .position(|(_, expected)| *expected == event || is_held && expected.1 == event.1);
        missing.remove(index.unwrap_or_else(|| panic!("{case}: {event:?} is wrong or doubled")));
    }
    let has = |(key, text): &&(String, String)| {
        log.metadata().get(key).is_some_and(|it| it.to_string() == *text)
    };
    let lost_metadata = |count| count - outcome.metadata[..count].iter().filter(has).count();
    let says_metadata_is_lost =
        report.warnings.iter().any(|it| it.contains("that the recorder lost"));
    let Some((events, metadata)) = outcome.settled else {
        assert_eq!(report.lost_events as usize, missing.len(), "{case}: {missing:?}");
        assert!(lost_metadata(outcome.metadata.len()) == 0 || says_metadata_is_lost, "{case}");
        assert_eq!(report.damaged_bytes, 0, "{case}");
        return;
    };
    assert!(outcome.lost.is_none() || report.warnings.iter().any(|it| it.contains("broke into")));
    // Only the turn that the fault broke into may lack events.
    let is_excused = |(index, (_, line)): &(usize, &(u64, String))| {
        *index >= events && !line.starts_with("handler")
    };
    assert!(missing.iter().all(is_excused), "{case}: {missing:?}");
    assert!(lost_metadata(metadata) == 0 || says_metadata_is_lost, "{case}");
    assert!(report.lost_events <= 1, "{case}");
}

fn sweep(make: fn() -> &'static dyn Subject) {
    let calm = run(make, None);
    check(&calm, "with no mishap");
    assert!(calm.steps > TURNS as u32);
    assert_eq!(assemble(&calm.capture).report().warnings, [""; 0]);
    let mut losses = 0;
    for step in 1..calm.steps - 4 {
        for mishap in [
            Mishap::SinkFails(1),
            Mishap::SinkFails(calm.steps / 2),
            Mishap::Interrupt,
            Mishap::Fault,
        ] {
            let outcome = run(make, Some((step, mishap)));
            if outcome.lost == Some(Part::Sink) {
                assert!(calm.capture.starts_with(&outcome.capture), "step {step}");
                continue;
            }
            check(&outcome, &format!("{mishap:?} at step {step}"));
            losses += assemble(&outcome.capture).report().lost_events;
        }
    }
    assert!(losses > 0, "the mishaps are too mild to show anything");
}

#[test]
fn the_ring() {
    sweep(ring);
}

#[test]
fn a_shared_encoder_with_a_queue() {
    sweep(queued_encoder);
}

#[test]
fn a_shared_encoder_with_its_own_sink() {
    sweep(direct_encoder);
}
