//! Wraps, rates and anchors.

use std::cell::Cell;

use bxes_encoder::{Counter, Encoder, Frames, Timestamp};

use crate::support::*;

fn times(sink: &Sink) -> Vec<i128> {
    rows(&assemble(&sink.bytes())).iter().map(|row| row.time).collect()
}

fn check_wraps<const BITS: u32>() {
    let (elapsed, mask) = (Cell::new(0u64), (1u64 << BITS) - 1);
    let (up, down) = (Sink::default(), Sink::default());
    let rising = Counter::<BITS, _>::new(32_771, || elapsed.get() & mask);
    let falling = Counter::<BITS, _>::new(32_771, || mask.wrapping_sub(elapsed.get()) & mask);
    let mut logs = (
        Encoder::new(Frames::new(up.clone()), rising, 1),
        Encoder::new(Frames::new(down.clone()), falling.counting_down(), 1),
    );
    let (mut random, mut expected) = (fastrand::Rng::with_seed(1), Vec::new());
    for step in 0..2000 {
        // With 32 bits, the last 65,536 ticks of a wrap look like a step back.
        let longest = if BITS == 32 { mask - 65_536 } else { mask };
        elapsed.set(elapsed.get() + if step % 7 == 0 { longest } else { random.u64(..longest) });
        logs.0.enter("f");
        logs.1.enter("f");
        expected.push(i128::from(elapsed.get()) * 1_000_000_000 / 32_771);
    }
    drop(logs);
    assert_eq!([times(&up), times(&down)], [expected.clone(), expected], "{BITS} bits");
}

#[test]
fn narrow_counters_wrap_in_both_directions_without_drift() {
    check_wraps::<16>();
    check_wraps::<24>();
    check_wraps::<32>();
}

#[test]
fn keep_time_bridges_a_silence_of_many_wraps() {
    let (sink, elapsed) = (Sink::default(), Cell::new(0u64));
    let clock = Counter::<16, _>::new(1_000, || elapsed.get() & 0xffff);
    let mut log = Encoder::new(Frames::new(sink.clone()), clock, 1);
    log.enter("sleep");
    for _ in 0..100_000 {
        elapsed.set(elapsed.get() + 60_000);
        log.keep_time();
    }
    log.exit("sleep");
    drop(log);
    assert_eq!(times(&sink), [0, 6_000_000_000 * 1_000_000]);
}

#[test]
fn a_wide_counter_that_steps_back_holds_time_still() {
    let (sink, clock) = (Sink::default(), Manual::default());
    let mut log = Encoder::new(Frames::new(sink.clone()), clock.clone(), 1);
    for now in [100, 90, 110] {
        clock.0.set(now);
        log.enter("f");
    }
    drop(log);
    assert_eq!(times(&sink), [100, 100, 110]);
}

#[test]
fn a_late_anchor_also_dates_earlier_events() {
    let (sink, clock) = (Sink::default(), Manual::default());
    let mut log = Encoder::new(Frames::new(sink.clone()), clock.clone(), 1);
    clock.advance(5);
    log.enter("before the fix");
    clock.advance(10);
    log.set_time(Timestamp::from_unix_nanos(1_700_000_000_000_000_015));
    clock.advance(1);
    log.enter("after it");
    drop(log);
    assert_eq!(times(&sink), [1_700_000_000_000_000_005, 1_700_000_000_000_000_016]);
}

#[test]
fn events_with_a_time_of_their_own_keep_the_counter_from_wrapping_unnoticed() {
    let (sink, now) = (Sink::default(), Cell::new(0));
    let mut log =
        Encoder::new(Frames::new(sink.clone()), Counter::<16, _>::new(1_000_000, || now.get()), 1);
    log.enter("one second");
    for step in 1..100 {
        now.set(step * 10_000);
        log.event("remote").at(Timestamp::from_unix_nanos(5)).record();
    }
    now.set(1_000_000);
    log.exit("one second");
    drop(log);
    assert_eq!(times(&sink)[100], 1_000_000_000);
}

#[test]
fn systick_with_a_reload_of_a_millisecond() {
    let (sink, micros) = (Sink::default(), Cell::new(0));
    let systick = Counter::<24, _>::new(64_000_000, || 63_999 - micros.get() * 64 % 64_000);
    let mut log =
        Encoder::new(Frames::new(sink.clone()), systick.counting_down().with_period(64_000), 1);
    let expected: Vec<i128> = (1..=1000).map(|step| step * 300_000).collect();
    for nanos in &expected {
        micros.set(*nanos as u64 / 1000);
        log.enter("f");
    }
    drop(log);
    assert_eq!(times(&sink), expected);
}

#[test]
fn a_call_across_a_change_of_rate_has_its_true_time_also_after_a_gap() {
    let (sink, now) = (Sink::default(), Cell::new(0));
    let mut log =
        Encoder::new(Frames::new(sink.clone()), Counter::<32, _>::new(1_000_000, || now.get()), 1);
    let mut ends = Vec::new();
    for hz in [4_000_000, 1_000_000, 32_768] {
        log.set_clock_rate(hz);
        now.set(now.get() + hz);
        log.enter("a second later");
        log.flush().unwrap();
        ends.push(sink.bytes().len());
    }
    assert_eq!(times(&sink), [1_000_000_000, 2_000_000_000, 3_000_000_000]);
    let log = assemble(&[&sink.bytes()[..ends[0]], &sink.bytes()[ends[1]..]].concat());
    assert_eq!((log.report().traces, rows(&log)[2].time), (1, 3_000_000_000));
}

#[test]
fn a_counter_of_32_bits_that_steps_back_holds_time_still_and_the_host_says_so() {
    let (sink, mut readings) = (Sink::default(), [u64::from(u32::MAX), 100, 99, 110].into_iter());
    let clock = Counter::<32, _>::new(1_000_000_000, || readings.next().unwrap());
    let mut log = Encoder::new(Frames::new(sink.clone()), clock, 1);
    (0..4).for_each(|_| _ = log.enter("f"));
    drop(log);
    assert_eq!(times(&sink), [-1, 100, 100, 110].map(|it| it + (1 << 32)));
    assert_warns(&assemble(&sink.bytes()), "the clock stepped back");
}
