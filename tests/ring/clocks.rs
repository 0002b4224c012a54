//! The rule for clocks, against the true time: every time is right, or the log warns.

use std::cell::Cell;

use bxes_encoder::embedded_io::{ErrorKind, ErrorType, Write};
use bxes_encoder::recorder::RingRecorder;
use bxes_encoder::{Clock, Encoder, Frames, event};
use bxes_host_tools::Log;

use crate::rig::*;
use crate::support::*;

thread_local! {
    /// The true time of the last reading.
    static READ_AT: Cell<u64> = const { Cell::new(0) };
    /// By how many ticks readings are behind, as they are while a tick's interrupt is pending.
    static BEHIND: Cell<u64> = const { Cell::new(0) };
}

#[derive(Clone, Copy, Debug)]
struct Timer {
    hz: u64,
    bits: u32,
    period: Option<u64>,
}

impl Timer {
    const fn free(hz: u64, bits: u32) -> Self {
        Self { hz, bits, period: None }
    }

    /// The longest time between two readings that is beyond doubt.
    fn longest(self) -> u64 {
        let wrap = self.period.unwrap_or(1 << self.bits.min(40));
        wrap - (self.hz / 64).min(wrap / 32).max(wrap >> 16) - 1
    }

    /// Lets up to `ticks` pass, but keeps to the rule.
    fn sleep(self, ticks: u64) {
        pass(ticks.min(READ_AT.get() + self.longest() - pass(0)));
    }

    fn times(self, log: &Log) -> Vec<u64> {
        rows(log)
            .iter()
            .map(|row| (row.time as u128 * self.hz as u128).div_ceil(1_000_000_000) as u64)
            .collect()
    }
}

impl Clock for Timer {
    fn now(&mut self) -> u64 {
        READ_AT.set(pass(0));
        let ticks = pass(0) - BEHIND.get();
        self.period.map_or(ticks, |period| period - 1 - ticks % period)
    }

    fn hz(&self) -> u64 {
        self.hz
    }

    fn bits(&self) -> u32 {
        self.bits
    }

    fn period(&self) -> Option<u64> {
        self.period
    }

    fn counts_down(&self) -> bool {
        self.period.is_some()
    }
}

const SYSTICK: Timer = Timer { hz: 64_000_000, bits: 24, period: Some(64_000) };
const TIMERS: [Timer; 8] = [
    Timer::free(32_768, 16),
    Timer::free(64_000_000, 24),
    Timer::free(1000, 32),
    Timer::free(168_000_000, 32),
    Timer::free(1_000_000_000, 32),
    Timer::free(64_000_000, 40),
    Timer::free(1_000_000_000, 64),
    SYSTICK,
];

/// Any size is as likely as any other.
fn span(random: &mut fastrand::Rng) -> u64 {
    let bits = random.u32(..=41);
    random.u64(..1 << bits)
}

/// A link that takes a few bytes at a time, and any time for that.
struct Slow(Timer, fastrand::Rng, Vec<u8>);

impl ErrorType for Slow {
    type Error = ErrorKind;
}

impl Write for Slow {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, ErrorKind> {
        self.0.sleep(span(&mut self.1));
        let count = self.1.usize(1..=40).min(bytes.len());
        self.2.extend(&bytes[..count]);
        Ok(count)
    }

    fn flush(&mut self) -> Result<(), ErrorKind> {
        Ok(())
    }
}

fn started_with(timer: Timer) -> RingRecorder<Timer> {
    set_time(0);
    let recorder: RingRecorder<Timer> = unstarted::<_, _, 8192>();
    assert!(recorder.start(timer, 1));
    recorder
}

/// Runs a schedule, in which some readings are `behind`. Returns its log and the true times.
fn run(timer: Timer, seed: u64, behind: u64) -> (Log, Vec<u64>) {
    let (recorder, mut random) = (started_with(timer), fastrand::Rng::with_seed(seed));
    let (mut link, mut truth) = (Slow(timer, random.fork(), Vec::new()), Vec::new());
    for _ in 0..60 {
        let (step, count, ticks) = (random.u8(..5), 1 << random.u8(..7), span(&mut random));
        for _ in 0..count {
            timer.sleep(ticks);
            match step {
                0 | 1 => {
                    truth.push(pass(0));
                    event!("tick");
                }
                2 if timer.period.is_none() => recorder.keep_time(),
                3 if behind > 0 && pass(0) >= behind => {
                    // The reading before is a moment ago.
                    recorder.drain(&mut link).unwrap();
                    BEHIND.set(behind);
                    truth.push(pass(0));
                    event!("tick");
                    BEHIND.set(0);
                }
                _ => recorder.drain(&mut link).unwrap(),
            }
        }
        recorder.drain(&mut link).unwrap();
    }
    recorder.flush(&mut link).unwrap();
    (assemble(&link.2), truth)
}

#[test]
fn one_reading_in_each_wrap_gives_the_true_times() {
    for (timer, seed) in TIMERS.into_iter().flat_map(|it| (0..25).map(move |seed| (it, seed))) {
        let (log, truth) = run(timer, seed, 0);
        assert_whole(&log);
        assert_eq!(timer.times(&log), truth, "{timer:?}, seed {seed}");
    }
}

#[test]
fn a_reading_that_is_a_tick_behind_warns_and_with_32_bits_time_holds_still() {
    for timer in TIMERS.into_iter().filter(|it| it.period.is_none()) {
        for (seed, ticks_a_second) in (0..10).zip([100, 1000].into_iter().cycle()) {
            let behind = (timer.hz / ticks_a_second).min((1 << timer.bits.min(40)) / 33);
            let (log, truth) = run(timer, seed, behind);
            assert!(log.report().warnings.concat().contains("stepped back"), "{timer:?}");
            assert!(timer.bits < 32 || timer.times(&log) == truth, "{timer:?}, seed {seed}");
        }
    }
}

/// A second of ticks of SysTick, whose handler comes up to `jitter` late and calls `keep_time`.
fn tick_for_a_second(jitter: u64, mut keep_time: impl FnMut()) {
    let mut random = fastrand::Rng::with_seed(jitter);
    for tick in 1..=1000 {
        set_time(tick * 64_000 + 12 + random.u64(..=jitter));
        keep_time();
    }
    set_time(1000 * 64_000 + 40_000);
}

#[test]
fn the_own_interrupt_of_a_reloading_counter_keeps_its_time() {
    for jitter in [0, 3, 30_000] {
        let recorder = started_with(SYSTICK);
        tick_for_a_second(jitter, || recorder.keep_time());
        event!("tick");
        let log = flushed(&recorder, &Sink::default());
        assert_whole(&log);
        assert_eq!(SYSTICK.times(&log), [64_040_000]);

        set_time(0);
        let sink = Sink::default();
        let mut encoder = Encoder::new(Frames::new(sink.clone()), SYSTICK, 1);
        encoder.keep_time();
        tick_for_a_second(jitter, || encoder.keep_time());
        encoder.enter("tick");
        encoder.exit("tick");
        encoder.flush().unwrap();
        assert_eq!(SYSTICK.times(&assemble(&sink.bytes())), [64_040_000; 2]);
    }
}

#[test]
fn events_and_drains_between_late_ticks_have_the_true_time_or_the_log_warns() {
    let mut silent = 0;
    for seed in 0..300 {
        let (recorder, mut random) = (started_with(SYSTICK), fastrand::Rng::with_seed(seed));
        let (mut sink, mut truth) = (Sink::default(), Vec::new());
        let (jitter, one_in) = (1 << random.u8(..15), 1 << random.u8(..6));
        for tick in 1..=100 {
            // The program also runs while the tick's interrupt is pending.
            let handled = tick * 64_000 + 12 + random.u64(..jitter);
            while random.u32(..=one_in) == 0 {
                set_time(random.u64(pass(0)..=handled));
                if random.bool() {
                    truth.push(pass(0));
                    event!("tick");
                } else {
                    recorder.drain(&mut sink).unwrap();
                }
            }
            set_time(handled);
            recorder.keep_time();
        }
        let log = flushed(&recorder, &sink);
        if log.report().warnings.is_empty() {
            assert_eq!(SYSTICK.times(&log), truth, "seed {seed}");
            silent += 1;
        }
    }
    assert!(silent >= 200, "{silent}: a warning on every log would say nothing");
}
