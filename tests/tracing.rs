//! The `tracing` layer on a multi-threaded Tokio runtime.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};

use bxes_encoder::tracing::{TraceBy, TraceLayer};
use bxes_host_tools::{Log, ReadOptions};
use tracing::instrument::WithSubscriber;
use tracing::{Dispatch, Span, field, info, info_span, instrument};
use tracing_subscriber::prelude::*;

/// Each trace as its attributes and then its events, without the origin and the target.
fn record(by: TraceBy, work: impl FnOnce(Dispatch)) -> Vec<Vec<String>> {
    let file = tempfile::NamedTempFile::new().unwrap();
    let (layer, guard) = TraceLayer::create(file.path(), by).unwrap();
    let dispatch = Dispatch::new(tracing_subscriber::registry().with(layer));
    tracing::dispatcher::with_default(&dispatch, || work(dispatch.clone()));
    drop(guard);
    let log = Log::open([file.path()], &ReadOptions::default()).unwrap();
    log.report().require_no_loss().unwrap();
    let show = |attributes: bxes_host_tools::Attributes| {
        let shown =
            attributes.filter(|(key, _)| !["bxes:run", "bxes:stream", "target"].contains(key));
        shown.map(|(key, value)| format!(" {key}={value:?}")).collect::<String>()
    };
    let lines = |trace: bxes_host_tools::Trace| {
        let (mut events, mut lines) = (trace.events(), vec![show(trace.attributes())]);
        while let Some(event) = events.read().unwrap() {
            lines.push(format!(
                "{} {}{}",
                event.lifecycle().name(),
                event.name().unwrap(),
                show(event.attributes())
            ));
        }
        lines
    };
    log.traces().map(lines).collect()
}

#[instrument(skip(threads), fields(status = field::Empty))]
async fn request(id: u64, threads: Arc<Mutex<HashSet<(u64, std::thread::ThreadId)>>>) {
    for _ in 0..3 {
        threads.lock().unwrap().insert((id, std::thread::current().id()));
        query(id).await;
    }
    Span::current().record("status", 200);
}

#[instrument]
async fn query(id: u64) {
    // This hands the worker's other tasks to a new thread, so they must move.
    tokio::task::block_in_place(|| std::thread::sleep(std::time::Duration::from_micros(200)));
    tokio::task::yield_now().await;
    info!(id, "row");
}

fn serve(dispatch: Dispatch) {
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(4).build().unwrap();
    let threads = Arc::new(Mutex::new(HashSet::new()));
    let tasks: Vec<_> = (0..100)
        .map(|id| runtime.spawn(request(id, threads.clone()).with_subscriber(dispatch.clone())))
        .collect();
    tasks.into_iter().for_each(|task| runtime.block_on(task).unwrap());
    assert!(threads.lock().unwrap().len() > 100, "some requests moved between threads");
}

fn request_lines(id: u64) -> Vec<String> {
    let query = [
        format!("start query id=U64({id})"),
        format!("unspecified row id=U64({id}) level=Str(\"INFO\")"),
        "complete query".into(),
    ];
    let start = format!("start request id=U64({id})");
    [&[start][..], &query, &query, &query, &["complete request status=I64(200)".into()]].concat()
}

#[test]
fn each_request_is_a_case_wherever_it_runs() {
    let mut traces = record(TraceBy::RootSpan, serve);
    let case = |id| {
        [vec![format!(" concept:name=Str(\"request\") id=U64({id})")], request_lines(id)].concat()
    };
    let mut expected: Vec<_> = (0..100).map(case).collect();
    traces.sort();
    expected.sort();
    assert_eq!(traces, expected);
}

#[test]
fn a_request_stays_in_the_trace_of_the_thread_that_began_it() {
    let traces = record(TraceBy::Thread, serve);
    assert_eq!(traces.iter().map(|lines| lines.len() - 1).sum::<usize>(), 100 * 11);
    for id in 0..100 {
        let about = |line: &&String| line.contains(&format!("id=U64({id})"));
        let counts: Vec<_> = traces
            .iter()
            .map(|lines| lines.iter().filter(about).count())
            .filter(|&it| it > 0)
            .collect();
        assert_eq!(counts, [7]);
    }
}

#[test]
fn fields_keep_their_types_and_threads_their_names() {
    struct Chatty;
    impl std::fmt::Debug for Chatty {
        fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
            info!("from inside Debug");
            f.write_str("chatty")
        }
    }
    let traces = record(TraceBy::Thread, |dispatch| {
        let work = move || {
            let _default = tracing::dispatcher::set_default(&dispatch);
            drop(info_span!("never entered"));
            let _span =
                info_span!("load", int = -1, float = 0.5, ok = true, text = "a", debug = ?Chatty)
                    .entered();
            tracing::event!(name: "named", tracing::Level::WARN, "took {} tries", 3);
        };
        std::thread::Builder::new().name("worker".into()).spawn(work).unwrap().join().unwrap();
    });
    let expected = [
        r#" bxes:thread=Str("worker")"#,
        r#"start load int=I64(-1) float=F64(0.5) ok=Bool(true) text=Str("a") debug=Str("chatty")"#,
        r#"unspecified named message=Str("took 3 tries") level=Str("WARN")"#,
        "complete load",
    ];
    let lines: Vec<_> =
        traces.concat().into_iter().filter(|line| !line.contains("inside Debug")).collect();
    assert_eq!(lines, expected);
}
