//! Model-checks the recorder's ring as it ships, under a lock that loom can see. The ring tells the
//! lock of each use of a page or a note, so loom also finds two uses that nothing orders.
#![allow(unsafe_code)]

use std::collections::HashMap;
use std::convert::Infallible;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use bxes_encoder::embedded_io::{ErrorType, Write};
use bxes_encoder::recorder::internal::{Access, CriticalSection, Lock, Ring, Target};
use bxes_encoder::rtos::{Task, TaskKind};
use bxes_encoder::{Clock, Origin};
use bxes_host_tools::{Log, ReadOptions};
use loom::cell::UnsafeCell;
use loom::sync::atomic::AtomicUsize;

const MEMORY: usize = 1024;

/// loom runs one thread at a time, so the bookkeeping here can use the real primitives.
struct ModelLock {
    /// Taking and releasing the lock are steps at which loom switches threads.
    turnstile: loom::sync::Mutex<()>,
    holder: Mutex<Option<Holder>>,
    /// Without this the lock does not exclude, which the check must notice.
    excludes: bool,
    step: AtomicUsize,
    cells: Mutex<HashMap<usize, UnsafeCell<()>>>,
}

struct Holder {
    thread: loom::thread::ThreadId,
    _guard: loom::sync::MutexGuard<'static, ()>,
}

// SAFETY: as above, one thread runs at a time.
unsafe impl Sync for ModelLock {}

// SAFETY: with `excludes` it is a mutex that its holder can take again.
unsafe impl Lock for ModelLock {
    /// Whether this call took the mutex.
    type Token = bool;

    fn acquire(&self) -> bool {
        let thread = loom::thread::current().id();
        if !self.excludes {
            self.step.fetch_add(1, Ordering::Relaxed);
            return false;
        }
        if self.holder.lock().unwrap().as_ref().is_some_and(|holder| holder.thread == thread) {
            return false;
        }
        // SAFETY: the ring that has this lock is leaked.
        let turnstile = unsafe { &*std::ptr::from_ref(&self.turnstile) };
        let _guard = turnstile.lock().unwrap();
        *self.holder.lock().unwrap() = Some(Holder { thread, _guard });
        true
    }

    unsafe fn release(&self, took: bool) {
        if took {
            let holder = self.holder.lock().unwrap().take();
            drop(holder);
        }
    }

    fn touch(&self, address: *const u8, access: Access) {
        let mut cells = self.cells.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        let cell = cells.entry(address.addr()).or_insert_with(|| UnsafeCell::new(()));
        match access {
            Access::Read => cell.with(|_| ()),
            Access::Write => cell.with_mut(|_| ()),
        }
    }
}

struct Ticks(AtomicU64);

impl Clock for Ticks {
    fn now(&mut self) -> u64 {
        self.0.fetch_add(1, Ordering::Relaxed)
    }

    fn hz(&self) -> u64 {
        1_000_000_000
    }
}

type ModelRing = Ring<ModelLock, Ticks>;

/// Runs `threads` in every order, on a ring that has had `earlier` events. Returns what each run gives.
fn explore<R: Send + 'static>(
    excludes: bool,
    earlier: u64,
    threads: fn(&'static ModelRing) -> R,
) -> Vec<R> {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(2);
    model.max_branches = 100_000;
    // loom's threads have 32 KiB of stack, too little for the host. So it reads the captures later.
    let outcomes = Arc::new(Mutex::new(Vec::new()));
    let found = outcomes.clone();
    model.check(move || {
        let (turnstile, step) = (loom::sync::Mutex::new(()), AtomicUsize::new(0));
        let lock = ModelLock {
            turnstile,
            step,
            excludes,
            holder: Mutex::default(),
            cells: Mutex::default(),
        };
        let ring: &'static ModelRing = Box::leak(Box::new(Ring::new(lock)));
        let mut memory = vec![0u64; MEMORY / 8];
        // SAFETY: the memory is aligned, and outlives the threads.
        unsafe {
            ring.start(memory.as_mut_ptr().cast(), MEMORY, Ticks(0.into()), Origin::new(1, 0))
        };
        (0..earlier).for_each(|_| ring.switch(0, 0));
        let outcome = threads(ring);
        found.lock().unwrap().push(outcome);
    });
    let outcomes = std::mem::take(&mut *outcomes.lock().unwrap());
    assert!(outcomes.len() > 1, "loom tried one order only");
    outcomes
}

/// Two threads record, one of them a task's description too, while a third drains.
fn check(excludes: bool, earlier: u64) {
    let outcomes = explore(excludes, earlier, |ring| {
        let interrupt = loom::thread::spawn(|| ring.switch(0, 0));
        let task = loom::thread::spawn(|| {
            ring.declare(&Task::new(1, "task", TaskKind::Task, 1));
            ring.release(1);
        });
        let mut capture = Vec::new();
        let mut flush = || ring.flush(&mut capture);
        flush().unwrap();
        interrupt.join().unwrap();
        task.join().unwrap();
        flush().unwrap();
        (capture, ring.counters())
    });
    for (capture, counters) in outcomes.iter() {
        let log = Log::read(&capture[..], &ReadOptions::default()).unwrap();
        let report = log.report();
        assert_eq!(report.events + report.lost_events, earlier + 2);
        assert_eq!((report.lost_events, report.damaged_bytes), (counters.dropped, 0));
        assert!(report.unknown_names == 0 || counters.dropped_notes == 1);
    }
}

/// The events that fill a page of that ring, which is the count that a full ring drops at once.
fn page() -> u64 {
    let (ring, mut memory) = (Ring::new(CriticalSection), vec![0u64; MEMORY / 8]);
    // SAFETY: the memory is aligned, and outlives the ring's use.
    unsafe { ring.start(memory.as_mut_ptr().cast(), MEMORY, Ticks(0.into()), Origin::new(1, 0)) };
    while ring.counters().dropped == 0 {
        ring.switch(0, 0);
    }
    ring.counters().dropped
}

#[test]
fn a_page_turns_while_the_drain_takes_it() {
    check(true, page());
}

#[test]
fn a_note_takes_a_page_of_a_full_ring() {
    check(true, 5 * page());
}

#[test]
#[should_panic(expected = "Causality violation")]
fn the_check_fails_without_the_lock() {
    check(false, page());
}

/// A sink that finds out if the bytes that it is given change while another thread runs.
struct Watchful(Vec<u8>, Arc<AtomicUsize>);

impl ErrorType for Watchful {
    type Error = Infallible;
}

impl Write for Watchful {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        let before = bytes.to_vec();
        self.1.fetch_add(1, Ordering::Relaxed);
        assert_eq!(before, std::hint::black_box(bytes));
        self.0.extend(before);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}

/// The drain may be anywhere when the handler comes, and goes on after it.
#[test]
fn a_salvage_beside_a_drain_races_with_nothing_and_all_events_arrive() {
    let earlier = 3 * page();
    let outcomes = explore(true, earlier, |ring| {
        ring.declare(&Task::new(1, "task", TaskKind::Task, 1));
        let step = Arc::new(AtomicUsize::new(0));
        let mut sink = Watchful(Vec::new(), step.clone());
        let drain = loom::thread::spawn(move || (ring.flush(&mut sink), sink.0).1);
        ring.release(1);
        let mut rest = Watchful(Vec::new(), step);
        let salvage = || ring.salvage(&mut rest, || resume_unwind(Box::new(())));
        assert!(catch_unwind(AssertUnwindSafe(salvage)).is_err());
        let has_retired = !ring.is_ready();
        ([drain.join().unwrap(), rest.0].concat(), has_retired)
    });
    for (capture, _) in &outcomes {
        let log = Log::read(&capture[..], &ReadOptions::default()).unwrap();
        let report = log.report();
        assert_eq!((report.events, report.lost_events, report.unknown_names), (earlier + 1, 0, 0));
    }
    for met_the_drain in [false, true] {
        assert!(outcomes.iter().any(|outcome| outcome.1 == met_the_drain));
    }
}
