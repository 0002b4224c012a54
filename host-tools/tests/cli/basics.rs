//! `assemble`, `convert`, `verify` and `dump`, and the rules that all commands share.

use serde_json::json;

use crate::support::*;

fn cycles() -> Vec<u8> {
    capture(0x2a, |log| {
        log.metadata("firmware", "1.0");
        for case in ["a", "b"] {
            log.begin_trace(case);
            log.scope("Pump::start").event("pressure").attr("kpa", 101.3).record();
        }
    })
}

#[test]
fn dump_shows_every_event_as_text_and_json() {
    let folder = Folder::with("in", cycles());
    let dump = folder.ok("dump in");
    let expected = "log firmware=\"1.0\"\n\
        trace 1 concept:name=\"a\" bxes:run=\"2a\" bxes:stream=0\n  \
        1970-01-01T00:00:00.001000000+00:00 start    Pump::start\n  \
        1970-01-01T00:00:00.002000000+00:00 -        pressure kpa=101.3\n";
    assert!(dump.starts_with(expected), "{dump}");
    let event = json!({"type": "event", "trace": 1, "name": "pressure", "lifecycle": null, "unix_ns": 2_000_000,
        "time": "1970-01-01T00:00:00.002000000+00:00", "attributes": {"kpa": 101.3}});
    assert_eq!(folder.events("in")[1], event);
    assert_eq!(folder.lines("in", "report")[0]["events"], 6);
}

#[test]
fn both_dialects_and_layouts_hold_the_same_log_and_keep_their_dialect() {
    let folder = Folder::with("in", cycles());
    for (out, options) in [
        ("a.bxes", ""),
        ("b", "--split"),
        ("c.bxes", "--dialect ficus"),
        ("d", "--dialect ficus --split"),
    ] {
        let report = folder.json(&format!("assemble in -o {out} {options} --strict"));
        let counts =
            ["traces", "events", "lost_events", "damaged_bytes"].map(|key| report[key].clone());
        assert_eq!(counts, [2, 6, 0, 0]);
        assert_eq!(folder.ok(&format!("dump {out}")), folder.ok("dump in"));
        folder.ok(&format!("convert {out} -o again.bxes --force"));
        assert_eq!(folder.read("again.bxes").starts_with(b"PK"), options.contains("ficus"));
    }
    assert_eq!(folder.list("b"), ["kvpair.bxes", "metadata.bxes", "traces.bxes", "values.bxes"]);
}

#[test]
fn variants_merge_as_asked() {
    let folder = Folder::with("in", cycles());
    assert_eq!(folder.json("assemble in -o exact.bxes")["variants"], 2);
    folder.says("assemble in -o shape.bxes --variants shape", "first of their shape: 1");
    assert_eq!(folder.lines("shape.bxes", "trace")[0]["occurrences"], 2);
    folder.ok("convert shape.bxes -o none.bxes --variants none");
    assert_eq!(folder.json("verify none.bxes --variants none")["variants"], 2);
    assert_eq!(folder.json("verify none.bxes")["variants"], 1);
}

#[test]
fn an_output_needs_force_and_never_replaces_an_input_or_other_files() {
    let folder = Folder::with("parts/in", cycles());
    folder.write("out.bxes", "old");
    folder.fails("assemble parts -o out.bxes", 1, "--force");
    assert_eq!(folder.read("out.bxes"), b"old");
    folder.ok("assemble parts -o out.bxes --force");
    folder.fails("convert out.bxes -o ./out.bxes --force", 1, "inputs are never changed");
    folder.fails("convert out.bxes -o parts --split --force", 1, "holds other files");
    for _ in 0..2 {
        assert_eq!(folder.json("assemble parts -o parts/log.bxes --force")["events"], 6);
    }
    folder.ok("convert out.bxes -o split --split --dialect ficus");
    folder.ok("convert out.bxes -o split --split --force");
    assert_eq!(folder.list("split").len(), 4);
    assert_eq!(folder.list("."), ["out.bxes", "parts", "split"]);
}

#[test]
fn what_is_no_log_gets_an_error_and_no_output() {
    let folder = Folder::with("notes/readme", "just text");
    folder.write("empty", "");
    folder.write("bad", [&[1, 0, 0, 0, 2, 0, 0, 0, 7, 1, 99][..], &[0; 20]].concat());
    for (input, message) in [
        ("notes/readme", "notes/readme: this is not a log"),
        ("notes", "no log, parts or frames"),
        ("empty", "empty: this is empty"),
        ("absent", "absent: "),
        ("bad", "bad: byte 11: no value has the type id 99"),
    ] {
        folder.fails(&format!("assemble {input} -o out.bxes"), 1, message);
    }
    assert_eq!(folder.list("."), ["bad", "empty", "notes"]);
    folder.write("notes/in", cycles());
    folder.says("assemble notes -o out.bxes", "notes/readme: not a log");
}

#[test]
fn wrong_usage_is_status_2() {
    let folder = Folder::with("in", cycles());
    folder.fails("assemble in", 2, "--output");
    folder.fails("assemble in -o out.what", 2, "--to");
    folder.fails("assemble in -o out.xes --split", 2, "for bxes output only");
    folder.fails("assemble in -o - --json", 2, "standard output");
}

#[test]
fn a_cut_input_gives_its_whole_events_and_a_warning() {
    let folder = Folder::with("in", calls(1, 5000));
    folder.ok("assemble in -o classic --to bxes");
    folder.ok("assemble in -o ficus --to bxes --dialect ficus");
    for name in ["in", "classic", "ficus"] {
        let whole = folder.read(name);
        folder.write("cut", &whole[..whole.len() * 3 / 4]);
        folder.says("assemble cut -o out.bxes --force", "warning: ");
        let kept = folder.events("out.bxes");
        assert!((6000..8000).contains(&kept.len()), "{name}: {}", kept.len());
        assert!(kept == folder.events("in")[..kept.len()]);
        folder.fails("verify cut", 1, "cut short");
        folder.fails("assemble cut -o strict.bxes --strict", 1, "cut short");
        assert!(!folder.path("strict.bxes").exists());
    }
}

#[cfg(unix)]
#[test]
fn pipes_work_at_both_ends_and_a_closed_one_is_no_error() {
    let folder = Folder::with("in", calls(1, 100_000));
    let piped = folder.shell(r#""$0" convert - -o - < in | gzip | "$0" verify -"#);
    assert!(text(&piped.stdout).contains("200000 events"));
    let closed = folder.shell(r#"("$0" dump in; echo "status $?" >&2) | head -n 1"#);
    assert_eq!((text(&closed.stdout), text(&closed.stderr)), ("log\n".into(), "status 0\n".into()));
}

#[test]
fn two_cores_on_one_link_are_two_streams_that_merge_by_time() {
    use bxes_encoder::{Counter, Encoder, Frames, Origin};
    let mut link = Vec::new();
    for (core, hz, times) in [(0, 1000, [1, 4, 5]), (1, 2000, [4, 6, 12])] {
        let mut times = times.into_iter();
        let clock = Counter::<32, _>::new(hz, || times.next().unwrap());
        let mut log = Encoder::new(Frames::new(&mut link), clock, Origin::new(1, core));
        (0..3).for_each(|_| _ = log.enter("f"));
    }
    let events = Folder::with("in", link).events("in --by-time");
    let merged: Vec<_> = events
        .iter()
        .map(|event| json!([event["trace"], event["unix_ns"].as_u64().unwrap() / 1_000_000]))
        .collect();
    assert_eq!(json!(merged), json!([[1, 1], [2, 2], [2, 3], [1, 4], [1, 5], [2, 6]]));
}
