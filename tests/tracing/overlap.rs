//! Spans that overlap. Each program sets the order of its steps itself, as an executor would.

use std::collections::HashMap;

use bxes_encoder::tracing::{TraceBy, TraceLayer};
use bxes_host_tools::Lifecycle;
use tracing::level_filters::LevelFilter;
use tracing::{Span, debug_span, info, info_span};
use tracing_subscriber::layer::Identity;
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry;

use crate::support::{
    BOTH, Event, Trace, dispatch, elsewhere, open, record, record_with_guard, whole_traces,
};

/// Each trace as steps: `+` for a start, `-` for its `complete`, and the parent behind `in`. A span
/// goes by its name and its field `n`, which are looked up by its instance.
fn steps(traces: &[Trace]) -> Vec<String> {
    let label = |event: &Event| {
        let number = event.attributes.trim_start_matches(" n=I64(").trim_end_matches(')');
        format!("{}{number}", event.name)
    };
    let events = traces.iter().flat_map(|trace| &trace.events);
    let starts = events.filter(|event| event.lifecycle == Lifecycle::START);
    let labels: HashMap<_, _> = starts.map(|start| (start.instance, label(start))).collect();
    let step = |event: &Event| {
        let step = match event.lifecycle {
            Lifecycle::START => format!("+{}", labels[&event.instance]),
            Lifecycle::COMPLETE => format!("-{}", labels[&event.instance]),
            _ => event.name.clone(),
        };
        match event.parent {
            None | Some(0) => step,
            parent => format!("{step} in {}", labels[&parent]),
        }
    };
    let line = |trace: &Trace| trace.events.iter().map(step).collect::<Vec<_>>().join(", ");
    let mut lines: Vec<_> = traces.iter().map(line).collect();
    lines.sort();
    lines
}

/// Enters a span and leaves it open, as a future does that has to wait.
fn polled(span: Span) -> Span {
    span.in_scope(|| {});
    span
}

fn finish(parent: &Span, child: Span) {
    parent.in_scope(|| drop(polled(child)));
}

#[test]
fn children_that_overlap_keep_their_own_ends_on_any_thread() {
    for by in BOTH {
        let traces = record(by, || {
            let request = info_span!("request");
            let cache = request.in_scope(|| polled(info_span!("cache")));
            let first = elsewhere(|| request.in_scope(|| polled(info_span!("db", n = 1))));
            let second = request.in_scope(|| polled(info_span!("db", n = 2)));
            elsewhere(|| finish(&request, cache));
            elsewhere(|| first.in_scope(|| info!("row")));
            finish(&request, first);
            elsewhere(|| finish(&request, second));
        });
        let expected = "+request, +cache in request, +db1 in request, +db2 in request, \
            -cache, row in db1, -db1, -db2, -request";
        assert_eq!(steps(&traces), [expected]);
    }
}

#[test]
fn statistics_give_each_overlapping_span_its_own_time() {
    for by in BOTH {
        let file = tempfile::NamedTempFile::new().unwrap();
        let (layer, guard) = TraceLayer::create(file.path(), by).unwrap();
        let pause = || std::thread::sleep(std::time::Duration::from_millis(2));
        tracing::dispatcher::with_default(&dispatch(layer), || {
            let request = info_span!("request");
            let first = request.in_scope(|| polled(info_span!("db")));
            pause();
            let second = request.in_scope(|| polled(info_span!("db")));
            finish(&request, first);
            pause();
            finish(&request, second);
        });
        drop(guard);
        let times: Vec<_> = whole_traces(file.path())[0]
            .events
            .iter()
            .map(|event| event.time.unix_nanos())
            .collect();
        let lengths = [times[3] - times[1], times[4] - times[2]];
        let stats = serde_json::to_value(open(file.path()).unwrap().stats().unwrap()).unwrap();
        let db =
            stats["functions"].as_array().unwrap().iter().find(|it| it["name"] == "db").unwrap();
        let figure = |key: &str| i128::from(db[key].as_u64().unwrap());
        assert_eq!(
            [figure("total_ns"), figure("max_ns")],
            [lengths[0] + lengths[1], lengths[0].max(lengths[1])]
        );
        assert_eq!([figure("recursive"), figure("unfinished")], [0, 0]);
    }
}

#[test]
fn a_servers_requests_have_instances_of_their_own_though_span_ids_come_again() {
    for by in BOTH {
        let traces = record(by, || {
            let server = info_span!("server").entered();
            let mut last = polled(info_span!("request", n = 0));
            for n in 1..200 {
                let next = polled(info_span!("request", n));
                finish(&server, last);
                last = next;
            }
        });
        let overlaps: String =
            (1..200).map(|n| format!("+request{n} in server, -request{}, ", n - 1)).collect();
        let expected = format!("+server, +request0 in server, {overlaps}-request199, -server");
        assert_eq!(steps(&traces), [expected]);
    }
}

/// A request that leaves a job behind, and then another request.
fn detach() -> Span {
    let job = info_span!("request", n = 1).in_scope(|| info_span!("job"));
    drop(polled(info_span!("request", n = 2)));
    job
}

fn work(job: &Span) {
    job.in_scope(|| info_span!("step").in_scope(|| info!("done")));
}

const JOB: &str = "+job in request1, +step in job, done in step, -step, -job";

#[test]
fn a_request_ends_before_the_job_that_it_leaves_behind_in_its_case() {
    let traces = record(TraceBy::RootSpan, || {
        let job = detach();
        elsewhere(move || work(&job));
    });
    assert_eq!(steps(&traces), [&format!("+request1, -request1, {JOB}"), "+request2, -request2"]);
}

#[test]
fn a_request_ends_before_the_job_that_it_leaves_behind_on_any_thread() {
    let requests = "+request1, -request1, +request2, -request2";
    let here = record(TraceBy::Thread, || work(&detach()));
    assert_eq!(steps(&here), [format!("{requests}, {JOB}")]);
    let apart = record(TraceBy::Thread, || {
        let job = detach();
        elsewhere(move || work(&job));
    });
    assert_eq!(steps(&apart), [JOB, requests]);
}

#[test]
fn an_end_that_is_known_too_late_for_its_place_still_has_its_time() {
    let traces = record_with_guard(TraceBy::RootSpan, |guard| {
        let job = detach();
        work(&job);
        assert_eq!(guard.counters().written, 7, "events that wait count as recorded");
        guard.flush().unwrap();
    });
    let expected =
        "+request1, +job in request1, +step in job, done in step, -step, -request1, -job";
    assert_eq!(steps(&traces)[0], expected);
    let events = &traces.iter().find(|trace| trace.events.len() == 7).unwrap().events;
    assert!(events[5].time <= events[1].time, "{events:?}");
}

#[test]
fn a_span_that_is_never_entered_gives_way_to_its_parent() {
    for by in BOTH {
        let traces = record(by, || {
            let _request = info_span!("request").entered();
            let group = info_span!("group");
            info!(parent: &group, "note");
            drop(polled(info_span!(parent: &group, "child")));
        });
        let expected = "+request, note in request, +child in request, -child, -request";
        assert_eq!(steps(&traces), [expected]);
    }
}

#[test]
fn a_span_that_the_layers_filter_leaves_out_gives_way_to_its_parent() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let (layer, guard) = TraceLayer::create(file.path(), TraceBy::RootSpan).unwrap();
    // The second layer wants every span, so the registry has those that the first does not.
    let layers = registry().with(layer.with_filter(LevelFilter::INFO)).with(Identity::new());
    tracing::subscriber::with_default(layers, || {
        let _root = debug_span!("root").entered();
        let _request = info_span!("request").entered();
        let detail = debug_span!("detail").entered();
        assert!(!detail.is_disabled());
        info_span!("db").in_scope(|| {});
        info!("note");
    });
    drop(guard);
    let expected = "+request, +db in request, -db, note in request, -request";
    assert_eq!(steps(&whole_traces(file.path())), [expected]);
}

#[test]
fn a_span_names_those_that_it_follows_from() {
    let traces = record(TraceBy::Thread, || {
        let causes = ["a", "b", "c"].map(|item| polled(info_span!("produce", item)));
        let consume = info_span!("consume");
        consume.follows_from(&causes[0]).follows_from(&causes[1]);
        consume.in_scope(|| consume.follows_from(&causes[2]));
    });
    let events = &traces[0].events;
    let [a, b, c] = [0, 1, 2].map(|index| events[index].instance.unwrap());
    let expected = [
        format!("start consume bxes:follows_from=Str(\"{a},{b}\")"),
        format!("complete consume bxes:follows_from=Str(\"{c}\")"),
    ];
    assert_eq!(traces[0].lines()[4..6], expected);
}

#[test]
fn too_many_causes_cut_the_list_and_keep_the_span() {
    let traces = record(TraceBy::Thread, || {
        let batch = info_span!("batch");
        for _ in 0..20_000 {
            let item = info_span!("item");
            batch.follows_from(&item);
        }
        batch.in_scope(|| {});
    });
    assert!(traces[0].events[0].attributes.ends_with(",...\")"));
}
