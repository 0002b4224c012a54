//! Names and attributes.

use bxes_encoder::tracing::TraceBy;
use tracing::{info, info_span};
use tracing_log::{LogTracer, log};

use crate::support::{carried, record};

/// The name of an event that goes by its place in this file.
fn at(line: u32) -> String {
    format!("event {}:{line}", file!())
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
    let traces = record(TraceBy::Thread, || {
        let work = carried(|| {
            drop(info_span!("never entered"));
            let _span =
                info_span!("load", int = -1, float = 0.5, ok = true, text = "a", debug = ?Chatty)
                    .entered();
            tracing::event!(name: "named", tracing::Level::WARN, "took {} tries", 3);
        });
        std::thread::Builder::new().name("worker".into()).spawn(work).unwrap().join().unwrap();
    });
    let expected = [
        r#" bxes:thread=Str("worker")"#,
        r#"start load int=I64(-1) float=F64(0.5) ok=Bool(true) text=Str("a") debug=Str("chatty")"#,
        r#"unspecified named message=Str("took 3 tries") level=Str("WARN")"#,
        "complete load",
    ];
    let mut lines = traces[0].lines();
    lines.retain(|line| !line.contains("inside Debug"));
    assert_eq!(lines, expected);
}

#[test]
fn a_message_is_a_name_only_while_it_stays_the_same() {
    let line = line!();
    let serve = |id: u32, text: &str| {
        info!("served");
        info!("served request {id}");
        info!("{text}");
    };
    let traces = record(TraceBy::Thread, || {
        serve(1, "first");
        serve(2, "second");
    });
    let expected = [
        "served".into(),
        format!("{} message=Str(\"served request 1\")", at(line + 3)),
        "first".into(),
        "served".into(),
        format!("{} message=Str(\"served request 2\")", at(line + 3)),
        format!("{} message=Str(\"second\")", at(line + 4)),
    ];
    let expected = expected.map(|event| format!("unspecified {event} level=Str(\"INFO\")"));
    assert_eq!(traces[0].lines()[1..], expected);
}

#[test]
fn records_from_log_have_their_own_names_and_targets() {
    LogTracer::init().unwrap();
    let line = line!();
    let traces = record(TraceBy::Thread, || {
        log::warn!(target: "db", "connection lost");
        log::warn!(target: "db", "retrying");
        (1..3).for_each(|attempt| log::error!(target: "pool", "attempt {attempt}"));
    });
    let source = |line: u32| {
        let (module, file) = (module_path!(), file!());
        format!("log.module_path=Str({module:?}) log.file=Str({file:?}) log.line=U64({line})")
    };
    let warning = r#"level=Str("WARN") target=Str("db")"#;
    let error = format!(r#"{} level=Str("ERROR") target=Str("pool")"#, source(line + 4));
    let expected = [
        format!("unspecified connection lost {} {warning}", source(line + 2)),
        format!("unspecified retrying {} {warning}", source(line + 3)),
        format!("unspecified {} message=Str(\"attempt 1\") {error}", at(line + 4)),
        format!("unspecified {} message=Str(\"attempt 2\") {error}", at(line + 4)),
    ];
    assert_eq!(traces[0].lines()[1..], expected);
}

#[test]
fn fields_with_the_names_of_the_layers_attributes_stand_beside_them() {
    let traces = record(TraceBy::Thread, || {
        let _span = info_span!("fill", level = 1, "concept:instance" = 2).entered();
        info!(target: "plant", level = 73, target = "tank 2", "bxes:parent" = 3, "filled");
    });
    let expected = [
        "start fill level=I64(1) field.concept:instance=I64(2)",
        "unspecified filled field.level=I64(73) field.target=Str(\"tank 2\") \
            field.bxes:parent=I64(3) level=Str(\"INFO\") target=Str(\"plant\")",
        "complete fill",
    ];
    assert_eq!(traces[0].lines()[1..], expected);
}
