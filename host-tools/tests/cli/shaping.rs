//! Filters and cases.

use crate::support::*;

fn folder() -> Folder {
    let recorded = capture(0x2a, |log| {
        log.metadata("bxes:thread", "main");
        log.begin_trace("first");
        play(log, "serve( get( db( )db )get idle get( miss )get )serve");
        log.begin_trace("second");
        for user in ["ann", "bob", "ann"] {
            log.event("put").lifecycle(bxes_encoder::Standard::Start).attr("user", user).record();
            play(log, "write )put");
        }
    });
    Folder::with("in", recorded)
}

/// Each trace as its name and its script.
fn shaped(options: &str) -> Vec<String> {
    let (folder, inputs) = (folder(), format!("in {options}"));
    let script = |trace: &serde_json::Value| {
        let events =
            folder.events(&inputs).into_iter().filter(|event| event["trace"] == trace["trace"]);
        let words = events.map(|event| {
            match (event["name"].as_str().unwrap(), event["lifecycle"].as_str()) {
                (name, Some("start")) => format!(" {name}("),
                (name, Some(_)) => format!(" ){name}"),
                (name, None) => format!(" {name}"),
            }
        });
        format!(
            "{}:{}",
            trace["attributes"]["concept:name"].as_str().unwrap_or(""),
            words.collect::<String>()
        )
    };
    folder.lines(&inputs, "trace").iter().map(script).collect()
}

#[test]
fn by_name_trace_time_and_depth() {
    assert_eq!(shaped("--keep g?t --keep mi* --drop *ss"), ["first: get( )get get( )get"]);
    assert_eq!(
        shaped("--keep-trace main --drop-trace 1 --drop put"),
        ["second: write write write"]
    );
    assert_eq!(shaped("--since 2ms --until 1970-01-01T00:00:00.006Z"), ["first: db( )db )get"]);
    assert_eq!(
        shaped("--keep-trace f* --max-depth 2"),
        ["first: serve( get( )get idle get( )get )serve"]
    );
    assert_eq!(shaped("--min-depth 3"), ["first: db( )db miss"]);
    folder().says("stats in --keep nothing", "no event passes");
    folder().fails("stats in --since yesterday", 2, "give a date like");
}

#[test]
fn cases_by_call_attribute_and_thread() {
    assert_eq!(
        shaped("--case-by call:get"),
        ["get #1: get( db( )db )get", "get #2: get( miss )get"]
    );
    assert_eq!(shaped("--case-by call:get --drop get"), ["get #1: db( )db", "get #2: miss"]);
    assert_eq!(
        shaped("--case-by attr:user"),
        ["ann: put( write )put put( write )put", "bob: put( write )put"]
    );
    assert_eq!(
        shaped("--case-by thread --max-depth 1"),
        [": serve( )serve put( )put put( )put put( )put"]
    );
    assert_eq!(shaped("--case-by run"), shaped("--case-by thread"));
    let stats = folder().json("stats in --case-by call:??t");
    assert_eq!(
        (&stats["distinct_variants"], &stats["top_variants"][0]["traces"]),
        (&3.into(), &3.into())
    );
    folder().says("stats in --case-by call:get", "belong to no case, left out: 12");
}

#[test]
fn what_is_dropped_leaves_no_text_behind() {
    let folder = folder();
    folder.ok("convert in -o out.bxes --drop put");
    assert!(!text(&folder.read("out.bxes")).contains("ann"));
}
