//! A program with a thousand sites. All recorders of a process share its sites and their marks, so
//! this is a program of its own, and one test runs its cases in turn.

#[path = "ring/rig.rs"]
#[allow(dead_code, reason = "the ring's tests use the rest")]
mod rig;
#[path = "stack/support.rs"]
#[allow(dead_code, reason = "the encoder's tests use the rest")]
mod support;

use bxes_encoder::embedded_io::{ErrorKind, ErrorType, Write};
use bxes_encoder::recorder::internal::{Scope, Site, Slot};
use bxes_encoder::recorder::{Category, Flight, RingRecorder};
use bxes_encoder::rtos::{Task, TaskKind};
use bxes_encoder::wire::frame;
use bxes_encoder::{event, scope, value};
use bxes_host_tools::Log;

use self::rig::*;
use self::support::*;

const COUNT: usize = 1000;
const NAME_LEN: usize = 39;

/// The names lie in the program's file, as those of macros do.
static NAMES: [[u8; NAME_LEN]; COUNT] = {
    let (mut names, mut index) = ([*b"000::drivers::sensor::update_estimate()"; COUNT], 0);
    while index < COUNT {
        names[index][0] += (index / 100) as u8;
        names[index][1] += (index / 10 % 10) as u8;
        names[index][2] += (index % 10) as u8;
        index += 1;
    }
    names
};

fn site(name: &'static str) -> &'static Site {
    Box::leak(Box::new(Site::call(Box::leak(Box::new(Slot::new())), name)))
}

fn call(site: &'static Site) {
    drop(Scope::enter(Category::DEFAULT, site));
}

/// A blocking UART of 11.5 KB a second.
#[derive(Default)]
struct Uart {
    bytes: Vec<u8>,
    /// The length of each frame of definitions.
    definitions: Vec<usize>,
}

impl ErrorType for Uart {
    type Error = ErrorKind;
}

impl Write for Uart {
    fn write(&mut self, frame: &[u8]) -> Result<usize, ErrorKind> {
        pass(87 * frame.len() as u64);
        self.bytes.extend(frame);
        if frame[3] & frame::DEFINES != 0 {
            self.definitions.push(frame.len());
        }
        Ok(frame.len())
    }

    fn flush(&mut self) -> Result<(), ErrorKind> {
        Ok(())
    }
}

/// Runs `step` and then the drain, at 100 Hz for `seconds`. Returns what the link got.
fn run(recorder: &RingRecorder<Micros>, seconds: u64, mut step: impl FnMut(u64)) -> Uart {
    let (mut uart, end) = (Uart::default(), pass(0) + seconds * 1_000_000);
    for turn in 0.. {
        step(turn);
        let before = uart.definitions.len();
        recorder.drain(&mut uart).unwrap();
        assert!(uart.definitions.len() <= before + 1, "a drain sends one frame of definitions");
        if pass(10_000 - pass(0) % 10_000) >= end {
            break;
        }
    }
    uart
}

fn a_late_host_has_every_name_and_task_of_a_small_program_within_five_seconds() {
    let recorder = started::<2048>();
    recorder.metadata("firmware", "1.0");
    let task = |id| Task::new(id, format!("task {id}").leak(), TaskKind::Task, 1);
    (1..=30).for_each(|id| _ = recorder.declare_task(&task(id)));
    let mut step = |turn| {
        if turn % 100 == 0 {
            scope!("rare");
            value!("reading", 1);
        }
    };
    for _ in 0..8 {
        let log = assemble(&run(&recorder, 5, &mut step).bytes);
        assert!(log.report().events >= 12 && log.report().unknown_names == 0);
        assert_eq!((log.report().traces, log.metadata().len()), (31, 1));
    }
}

fn repeats_keep_to_their_rate_and_names_in_use_come_first(sites: &[&'static Site]) {
    let recorder = started::<2048>();
    let first = run(&recorder, 15, |turn| call(sites[(turn as usize).min(COUNT - 1)]));
    let report = assemble(&first.bytes).report().clone();
    assert_eq!((report.unknown_names, report.lost_events), (0, 0));

    // With all in use, a round takes as long as the rate asks.
    let all_in_turn = |turn| (0..5).for_each(|it| call(sites[(turn as usize * 5 + it) % COUNT]));
    for (rate, least) in [(1000, 900), (300, 270), (3000, 2500), (0, 0)] {
        recorder.set_repeat_rate(rate);
        let bytes = run(&recorder, 60, all_in_turn).definitions.iter().sum::<usize>();
        assert!((least..=rate as usize + 11).contains(&(bytes / 60)), "{rate}: {bytes}");
    }

    recorder.set_repeat_rate(1000);
    let mut the_last_few = |turn| call(sites[COUNT - 1 - turn as usize % 10]);
    let settling = run(&recorder, 200, &mut the_last_few);
    for _ in 0..4 {
        let log = assemble(&run(&recorder, 7, &mut the_last_few).bytes);
        assert!(log.report().events > 1200 && log.report().unknown_names == 0);
    }
    let has = |name: &[u8; NAME_LEN]| memchr::memmem::find(&settling.bytes, name).is_some();
    assert!(NAMES.iter().all(has), "idle sites have their turn");
}

fn a_link_slower_than_the_repeats_still_gets_events(sites: &[&'static Site]) {
    let (recorder, mut sink) = (started::<2048>(), Sink::with(&[Turn::Take(3), Turn::Take(0)]));
    for turn in 0..6000 {
        if turn % 100 == 0 {
            call(sites[turn / 100]);
        }
        pass(10_000);
        let _ = recorder.drain(&mut sink);
    }
    assert!(assemble(&sink.bytes()).report().events >= 110);
}

fn a_name_that_is_longer_than_a_frame_arrives_and_is_repeated() {
    let (recorder, mut sink, name) = (started::<1024>(), Sink::default(), "x".repeat(3000).leak());
    let long = site(name);
    call(long);
    assert_eq!(names(&flushed(&recorder, &sink)), [&*name; 2]);
    sink = Sink::default();
    for _ in 0..200 {
        call(long);
        pass(100_000);
        recorder.drain(&mut sink).unwrap();
    }
    assert_eq!(names(&assemble(&sink.bytes())).iter().filter(|it| **it == *name).count(), 400);
}

#[allow(unsafe_code)]
fn dump(recorder: &RingRecorder<Micros, Flight>, has_elf: bool) -> Log {
    let mut options = unmerged();
    options.elf.extend(has_elf.then(|| std::env::current_exe().unwrap()));
    // SAFETY: the start has cleared the memory, and nothing records meanwhile.
    Log::read(unsafe { std::slice::from_raw_parts(recorder.memory(), 4096) }, &options).unwrap()
}

fn a_flight_recorder_names_its_events_from_the_ring_or_else_from_the_file(sites: &[&'static Site]) {
    let recorder: RingRecorder<Micros, Flight> = unstarted::<_, _, 4096>();
    assert!(recorder.start(Micros, 1));
    sites[..80].iter().copied().for_each(call);
    assert!(dump(&recorder, false).report().unknown_names > 0, "80 names do not fit");
    assert_whole(&dump(&recorder, true));

    // The sites that run move on through all that there are.
    for some in sites.chunks(20) {
        for turn in 0..20_000 {
            call(some[turn % 20]);
        }
        assert_whole_but_for_wrapping(&dump(&recorder, true), some.len());
    }
    for _ in 0..20_000 {
        scope!("regulate");
    }
    event!("hard_fault");
    let log = dump(&recorder, false);
    assert_whole_but_for_wrapping(&log, 2);
    assert!(log.report().events > 700, "{}: idle names give their room back", log.report().events);
}

#[track_caller]
fn assert_whole_but_for_wrapping(log: &Log, distinct: usize) {
    assert_eq!(log.report().warnings, [""; 0]);
    let names = rows(log).into_iter().filter(|row| !row.is_gap()).map(|row| row.name);
    assert_eq!(names.collect::<std::collections::HashSet<_>>().len(), distinct);
}

#[test]
fn from_few_sites_to_many() {
    a_late_host_has_every_name_and_task_of_a_small_program_within_five_seconds();
    let sites: Vec<_> = NAMES.iter().map(|name| site(str::from_utf8(name).unwrap())).collect();
    repeats_keep_to_their_rate_and_names_in_use_come_first(&sites);
    a_link_slower_than_the_repeats_still_gets_events(&sites);
    a_name_that_is_longer_than_a_frame_arrives_and_is_repeated();
    a_flight_recorder_names_its_events_from_the_ring_or_else_from_the_file(&sites);
}
