//! Many threads, and tasks that move between them.

use std::collections::HashSet;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, Mutex};

use bxes_encoder::tracing::{FlushGuard, TraceBy, TraceLayer};
use tracing::instrument::WithSubscriber;
use tracing::{Span, field, info, instrument};

use crate::support::{Trace, record};

const _: () = {
    const fn can_be_shared<T: Send + Sync + UnwindSafe + RefUnwindSafe>() {}
    can_be_shared::<TraceLayer>();
    can_be_shared::<FlushGuard>();
};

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

fn serve() {
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(4).build().unwrap();
    let threads = Arc::new(Mutex::new(HashSet::new()));
    let tasks: Vec<_> = (0..100)
        .map(|id| runtime.spawn(request(id, threads.clone()).with_current_subscriber()))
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
    let mut traces: Vec<_> = record(TraceBy::RootSpan, serve).iter().map(Trace::lines).collect();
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
    let traces: Vec<_> = record(TraceBy::Thread, serve).iter().map(Trace::lines).collect();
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
fn a_thread_keeps_its_trace_while_it_also_records_to_another_layer() {
    let outer = record(TraceBy::Thread, || {
        info!("before");
        let inner = record(TraceBy::Thread, || info!("between"));
        assert_eq!(inner[0].events.len(), 1);
        info!("after");
    });
    let names: Vec<_> = outer[0].events.iter().map(|event| &event.name).collect();
    assert_eq!(names, ["before", "after"]);
}
