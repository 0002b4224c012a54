//! A recorder for each test. A program has one, so the macros here go to the calling thread's.

use std::cell::Cell;

use bxes_encoder::Clock;
use bxes_encoder::recorder::RingRecorder;
use bxes_encoder::recorder::internal::{
    CriticalSection, Edge, Functions, Memory, Ring, Target, TraceMemory,
};
use bxes_host_tools::Log;

use crate::support::{Sink, assemble, cases};

thread_local! {
    static TARGET: Cell<Option<&'static dyn Target>> = const { Cell::new(None) };
    static FUNCTIONS: Cell<Option<&'static Functions>> = const { Cell::new(None) };
    static NOW: Cell<u64> = const { Cell::new(0) };
}

bxes_encoder::__macro_target!(TARGET.get().unwrap());

/// Sends the calling thread's macros to `target`.
pub fn aim_at(target: &'static dyn Target) {
    TARGET.set(Some(target));
}

/// Records an edge of the function at `address`, in the calling thread's newest recorder.
#[allow(unsafe_code, dead_code, reason = "not every program of tests records functions")]
pub fn call_by_address(recorder: &RingRecorder<Micros>, address: usize, edge: Edge) {
    // SAFETY: they were made together.
    unsafe { FUNCTIONS.get().unwrap().call(recorder.ring(), address, edge) };
}

pub fn set_time(ticks: u64) {
    NOW.set(ticks);
}

pub fn pass(ticks: u64) -> u64 {
    NOW.set(NOW.get() + ticks);
    NOW.get()
}

/// The calling thread's time as a counter of `BITS`, at 1 MHz.
pub struct Micros<const BITS: u32 = 32>;

impl<const BITS: u32> Clock for Micros<BITS> {
    fn now(&mut self) -> u64 {
        NOW.get()
    }

    fn hz(&self) -> u64 {
        1_000_000
    }

    fn bits(&self) -> u32 {
        BITS
    }
}

#[allow(unsafe_code)]
pub fn unstarted<C: Clock, M, const LEN: usize>() -> RingRecorder<C, M> {
    let ring = Box::leak(Box::new(Ring::new(CriticalSection)));
    aim_at(ring);
    FUNCTIONS.set(Some(Box::leak(Box::new(Functions::new()))));
    let (traces, memory) = (Box::new(TraceMemory::new()), Box::new(Memory::<LEN>::new()));
    // SAFETY: all three are new.
    unsafe { RingRecorder::new(ring, Box::leak(traces), Box::leak(memory)) }
}

pub fn started<const LEN: usize>() -> RingRecorder<Micros> {
    let recorder: RingRecorder<Micros> = unstarted::<_, _, LEN>();
    assert!(recorder.start(Micros, 1));
    recorder
}

pub fn flushed<C: Clock>(recorder: &RingRecorder<C>, sink: &Sink) -> Log {
    recorder.flush(&mut sink.clone()).unwrap();
    assemble(&sink.bytes())
}

/// Each event's microseconds, and a line of its trace, name, lifecycle and attributes. They are in
/// the order of time, and within that of their traces.
pub fn timed_lines(log: &Log) -> Vec<(u64, String)> {
    let mut lines = Vec::new();
    for case in cases(log) {
        let name = case.attributes.iter().find(|(key, _)| key == "concept:name");
        let trace = name.map_or("", |(_, name)| name.split('"').nth(1).unwrap());
        for row in case.rows {
            let edge = match row.lifecycle {
                "start" => " {",
                "complete" => " }",
                _ => "",
            };
            let attributes: String =
                row.attributes.iter().map(|(key, value)| format!(" {key}={value}")).collect();
            let line = format!("{trace}/{}{edge}{attributes}", row.name).replace("rtos:", "");
            lines.push((row.time as u64 / 1000, line));
        }
    }
    lines.sort_by_key(|&(time, _)| time);
    lines
}

pub fn lines(log: &Log) -> Vec<String> {
    timed_lines(log).into_iter().map(|(_, line)| line).collect()
}
