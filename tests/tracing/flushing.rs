//! What reaches the sink, and when.

use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};
use std::{fs, thread};

use bxes_encoder::Error;
use bxes_encoder::tracing::{TraceBy, TraceLayer};
use tempfile::NamedTempFile;
use tracing::dispatcher::{set_default, with_default};
use tracing::{info, info_span};

use crate::support::{dispatch, elsewhere, open, traces, whole_traces};

fn serve(requests: u32) {
    for id in 0..requests {
        info_span!("request", id).in_scope(|| info!("served"));
    }
}

fn wait_for_events(path: &Path, count: usize) {
    let limit = Instant::now() + Duration::from_secs(60);
    let events = |log| traces(&log).iter().map(|trace| trace.events.len()).sum();
    while open(path).map_or(0, events) != count {
        assert!(Instant::now() < limit, "the events never came");
        thread::sleep(Duration::from_millis(50));
    }
}

#[test]
fn an_idle_programs_events_arrive_and_its_log_does_not_pass_for_whole() {
    let file = NamedTempFile::new().unwrap();
    let (layer, guard) = TraceLayer::new(BufWriter::new(file.reopen().unwrap()), TraceBy::RootSpan);
    let _default = set_default(&dispatch(layer));
    serve(10);
    elsewhere(|| serve(10));
    let server = info_span!("server");
    let connection = server.in_scope(|| info_span!("connection"));
    connection.in_scope(|| info!("waits behind a span that may have ended"));
    wait_for_events(file.path(), 20 * 3 + 3);
    assert!(open(file.path()).unwrap().report().require_no_loss().is_err());
    drop((connection, server, guard));
    assert_eq!(whole_traces(file.path()).len(), 21);
}

/// The test runs itself again, as the program that exits.
#[cfg(unix)]
#[test]
fn a_program_that_calls_exit_loses_nothing() {
    use std::{env, process};

    const OUTPUT: &str = "BXES_TEST_EXIT_OUTPUT";
    if let Some(path) = env::var_os(OUTPUT) {
        let (layer, _guard) = TraceLayer::create(path, TraceBy::RootSpan).unwrap();
        let _default = set_default(&dispatch(layer));
        serve(20);
        process::exit(7);
    }
    let file = NamedTempFile::new().unwrap();
    let mut program = process::Command::new(env::current_exe().unwrap());
    program.arg("a_program_that_calls_exit_loses_nothing").env(OUTPUT, file.path());
    assert_eq!(program.output().unwrap().status.code(), Some(7));
    assert_eq!(whole_traces(file.path()).len(), 20);
}

/// Takes a little at a time. Once it is choked, it does so one last time.
struct Narrow {
    file: fs::File,
    is_choked: Arc<AtomicBool>,
    is_full: bool,
}

impl Write for Narrow {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.is_choked.load(SeqCst) && std::mem::replace(&mut self.is_full, true) {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        self.file.write(&bytes[..bytes.len().min(30)])
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_sink_that_stops_inside_a_frame_mixes_no_threads_frames() {
    let file = NamedTempFile::new().unwrap();
    let is_choked = Arc::new(AtomicBool::new(false));
    let sink =
        Narrow { file: file.reopen().unwrap(), is_choked: is_choked.clone(), is_full: false };
    let (layer, guard) = TraceLayer::new(sink, TraceBy::RootSpan);
    with_default(&dispatch(layer), || {
        for _ in 0..3 {
            elsewhere(|| serve(5));
        }
    });
    is_choked.store(true, SeqCst);
    assert!(matches!(guard.flush(), Err(Error::Sink(_))));
    assert_eq!(guard.counters().bytes, fs::metadata(file.path()).unwrap().len());
    is_choked.store(false, SeqCst);
    guard.flush().unwrap();
    assert_eq!(guard.counters().written, 45);
    assert_eq!(whole_traces(file.path()).len(), 15);
    drop(guard);
    assert_eq!(Arc::strong_count(&is_choked), 1, "the sink is closed with the layer and its guard");
}
