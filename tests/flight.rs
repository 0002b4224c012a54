//! The flight recorder, and a recorder for each core. A ring holds the names of all the program's
//! sites, so this is a program of its own, and its whole life is one test.

#[path = "stack/support.rs"]
#[allow(dead_code, reason = "the encoder's tests use the rest")]
mod support;

use std::cell::Cell;

use bxes_encoder::recorder::RingRecorder;
use bxes_encoder::recorder::internal::{CriticalSection, Memory, Ring, TraceMemory};
use bxes_encoder::rtos::{Task, TaskKind};
use bxes_encoder::{Clock, Origin, event, flight_recorder, recorder::Flight, scope, value};

use self::support::*;

thread_local! {
    static CORE: Cell<usize> = const { Cell::new(0) };
    static NOW: Cell<u64> = const { Cell::new(0) };
}

struct Timer;

impl Clock for Timer {
    fn now(&mut self) -> u64 {
        NOW.get()
    }

    fn hz(&self) -> u64 {
        1_000_000_000
    }
}

const LEN: usize = 4096;

flight_recorder!([CORE0, CORE1]: Timer, LEN, || CORE.get());

macro_rules! functions {
    ($($name:literal)*) => {
        [$(($name, |inside: &mut dyn FnMut()| {
            scope!($name);
            inside();
        })),*]
    };
}

type Function = (&'static str, fn(&mut dyn FnMut()));

const FUNCTIONS: [Function; 29] = functions!(
    "main" "adc_read" "filter::update" "control::pid_step" "motor::set_duty" "can::send_frame"
    "can::on_receive" "storage::append_record" "storage::erase_oldest_sector" "ui::draw" "ui::scan_keys"
    "radio::poll" "radio::retransmit_pending_packets" "crc32" "battery::estimate_charge" "watchdog::feed"
    "imu::read_fifo" "imu::integrate_gyro" "gps::parse_sentence" "usb::handle_setup_packet" "log::format"
    "power::enter_low_power_mode" "config::load" "safety::check_limits" "led::blink" "spi::transfer"
    "i2c::write_register" "thermal::update_model" "scheduler::rebalance"
);

/// Records about `count` events, and returns the name and the time of each. Seven in ten are calls'
/// edges, and the rest are switches and readings, with the pauses of the benchmark's mix.
fn fly(recorder: &RingRecorder<Timer, Flight>, count: usize, seed: u64) -> Vec<(String, i128)> {
    let (mut random, mut events) = (fastrand::Rng::with_seed(seed), Vec::new());
    let mut after = |most: u64, name: &str| {
        NOW.set(NOW.get() + fastrand::Rng::with_seed(NOW.get()).u64(1..=most));
        events.push((name.to_owned(), NOW.get().into()));
    };
    for _ in 0..count * 10 / 15 {
        match random.u8(..100) {
            ..54 => {
                let (name, function) = FUNCTIONS[random.usize(..FUNCTIONS.len())];
                after(512, name);
                function(&mut || after(2048, name));
            }
            54..77 => {
                after(65_536, "rtos:switch");
                recorder.task_switch(&task(random.u16(1..=12)));
            }
            _ => {
                after(65_536, "kpa");
                value!("kpa", random.u32(..4096));
            }
        }
    }
    events
}

fn task(id: u16) -> Task<'static> {
    Task::new(id, format!("task {id:03}").leak(), TaskKind::Task, 1)
}

fn start(recorder: &RingRecorder<Timer, Flight>, stream: u32) {
    assert!(recorder.start(Timer, Origin::new(9, stream)));
    (1..=12).for_each(|id| _ = recorder.declare_task(&task(id)));
}

/// The ring's memory, as a debugger would save it while the core is halted.
#[allow(unsafe_code)]
fn dump(recorder: &RingRecorder<Timer, Flight>) -> Vec<u8> {
    // SAFETY: the start has cleared the memory, and nothing records meanwhile.
    unsafe { std::slice::from_raw_parts(recorder.memory(), LEN) }.to_vec()
}

fn events(log: &bxes_host_tools::Log) -> Vec<(String, i128)> {
    let mut rows = rows(log);
    rows.sort();
    rows.into_iter().filter(|row| !row.is_gap()).map(|row| (row.name, row.time)).collect()
}

#[test]
fn from_start_to_reset() {
    assert_eq!(CORE0.with_previous(|_| ()), None);
    start(&CORE0, 0);
    let mut all = fly(&CORE0, 5000, 0);
    for seed in 1..100 {
        all.extend(fly(&CORE0, 15, seed));
        let noise: Vec<u8> = (0..999u32).map(|it| it.pow(3) as u8).collect();
        let log = assemble(&[&noise[..], &dump(&CORE0), &noise].concat());
        let found = events(&log);
        assert!(found.len() >= 600 && all.ends_with(&found), "{}", found.len());
        assert_eq!(log.report().warnings, [""; 0], "wrapping is a note");
        assert_eq!(log.report().lost_events as usize, all.len() - found.len());
    }

    let earlier = dump(&CORE0);
    all.extend(fly(&CORE0, 300, 0));
    let found = events(&assemble(&[earlier, dump(&CORE0)].concat()));
    assert!(found.len() >= 900 && all.ends_with(&found), "two dumps give each event once");

    // Keeping time for two seconds takes no room.
    let before = events(&assemble(&dump(&CORE0)));
    for _ in 0..20_000 {
        NOW.set(NOW.get() + 100_000);
        CORE0.keep_time();
    }
    assert_eq!(events(&assemble(&dump(&CORE0))), before);

    // Core 0 is the first to use each site, before or after the other starts.
    start(&CORE1, 1);
    let shared = || event!("shared");
    shared();
    CORE.set(1);
    let mut theirs = fly(&CORE1, 100, 1);
    shared();
    theirs.push(("shared".into(), NOW.get().into()));
    theirs.sort_by(|a, b| (a.1, &a.0).cmp(&(b.1, &b.0)));
    assert_eq!(events(&assemble(&dump(&CORE1))), theirs);
    CORE.set(0);

    event!("hard_fault");
    assert!(
        std::panic::catch_unwind(|| CORE0.salvage(|| std::panic::resume_unwind(Box::new(()))))
            .is_err()
    );
    let ring = dump(&CORE0);
    let (log, whole) = (assemble(&ring), events(&assemble(&ring)));
    assert!(whole.iter().any(|(name, _)| name == "hard_fault"));
    assert!(!log.report().notes.iter().any(|note| note.contains("no check")));

    // Any damage behind the mark warns, or else touches nothing that counts.
    for at in 32..LEN {
        let mut damaged = ring.clone();
        damaged[at] ^= 1 << (at % 8);
        let log = assemble(&damaged);
        let is_right = |it: &(String, i128)| it.0.starts_with("<unknown") || whole.contains(it);
        let found = events(&log);
        assert!(
            found == whole || !log.report().warnings.is_empty() && found.iter().all(is_right),
            "{at}"
        );
    }

    // A warm reset clears all but the ring's memory.
    let memory: &Memory<LEN> = Box::leak(Box::new(Memory::new()));
    let (new_ring, traces) = (Box::new(Ring::new(CriticalSection)), Box::new(TraceMemory::new()));
    // SAFETY: all three are new, and nothing uses the memory yet.
    #[allow(unsafe_code)]
    let next = unsafe {
        let next =
            RingRecorder::<Timer, Flight>::new(Box::leak(new_ring), Box::leak(traces), memory);
        next.memory().copy_from(ring.as_ptr(), LEN);
        next
    };
    assert_eq!(next.with_previous(|previous| events(&assemble(previous))), Some(whole));
    assert!(next.start(Timer, 10) && next.with_previous(|_| ()).is_none());
}
