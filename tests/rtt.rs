//! An RTT channel that no probe reads. A program has one set of channels, so this is one test.
#![allow(unsafe_code)]

use bxes_encoder::embedded_io::{Error as _, ErrorKind, SliceWriteError, Write};
use bxes_encoder::{Error, NoRoom, RttSink, SystemClock, event, recorder};

recorder!(RECORDER: SystemClock, 2048);

#[test]
fn a_full_channel_fails_a_write_and_stalls_a_drain() {
    let mut sink = RttSink::new(rtt_target::rtt_init! { up: { 0: { size: 16 } } }.up.0);
    assert_eq!(sink.write(&[0; 10]), Ok(10));
    assert_eq!(sink.write_all(&[0; 64]), Err(NoRoom));
    assert_eq!((sink.write(&[]), NoRoom.kind()), (Ok(0), ErrorKind::WriteZero));

    RECORDER.start(SystemClock::new(), 1);
    event!("waiting");
    assert_eq!(RECORDER.flush(&mut sink), Err(Error::Stalled));
    // Another sink's error of that kind stays its own.
    assert_eq!(RECORDER.flush(&mut [0; 4].as_mut_slice()), Err(Error::Sink(SliceWriteError::Full)));
}
