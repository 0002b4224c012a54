//! What the macros record.

#[path = "../ring/rig.rs"]
#[allow(dead_code, reason = "the ring's tests use the rest")]
mod rig;
#[path = "../stack/support.rs"]
#[allow(dead_code, reason = "the encoder's tests use the rest")]
mod support;

mod futures;
mod trace;
mod values;

/// The capture of what `run` records.
fn capture(run: impl FnOnce()) -> Vec<u8> {
    let (recorder, sink) = (rig::started::<65536>(), support::Sink::default());
    run();
    support::assert_whole(&rig::flushed(&recorder, &sink));
    sink.bytes()
}

fn record(run: impl FnOnce()) -> bxes_host_tools::Log {
    support::assemble(&capture(run))
}
