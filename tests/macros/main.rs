//! What the macros record.

#[path = "../ring/rig.rs"]
#[allow(dead_code, reason = "the ring's tests use the rest")]
mod rig;
#[path = "../stack/support.rs"]
#[allow(dead_code, reason = "the encoder's tests use the rest")]
mod support;

mod values;

/// The log of what `run` records.
fn record(run: impl FnOnce()) -> bxes_host_tools::Log {
    let recorder = rig::started::<16384>();
    run();
    let log = rig::flushed(&recorder, &support::Sink::default());
    support::assert_whole(&log);
    log
}
