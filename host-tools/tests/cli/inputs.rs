//! What lies in a folder beside the captures, and logs that are not quite as they should be.

use serde_json::json;

use crate::support::*;

#[test]
fn a_log_beside_its_captures_does_not_double_them() {
    let outputs =
        ["run.xes.gz", "run.bxes", "ficus.bxes --dialect ficus", "run.xes --time-precision ms"];
    let shaped = ["calls.bxes --case-by call:work", "run.xes --since 5ms --drop-trace 2"];
    for output in outputs.into_iter().chain(shaped) {
        let folder = Folder::with("D/a.frames", calls(1, 10));
        folder.write("D/b.frames", calls(2, 5));
        let alone = folder.ok("dump D");
        folder.ok(&format!("assemble D -o D/{output}"));
        assert_eq!(folder.ok("dump D --strict"), alone, "{output}");
        folder
            .says("stats D", "a log that is passed over, since its events are in its captures too");
    }
}

#[test]
fn a_log_still_gives_the_runs_whose_captures_are_gone() {
    let folder = Folder::with("D/a.frames", calls(1, 10));
    folder.write("b.frames", calls(2, 5));
    folder.ok("assemble D b.frames -o D/all.bxes");
    assert_eq!(folder.json("verify D")["events"], 30);
    folder.ok("assemble D/all.bxes -o D/again.xes");
    assert_eq!(folder.json("verify D")["events"], 30);
}

#[test]
fn another_run_with_the_same_id_is_no_double() {
    let folder = Folder::with("old", capture(1, |log| play(log, "boot( )boot")));
    folder.write("D/a.frames", calls(1, 10));
    folder.ok("assemble old -o D/old.bxes");
    assert_eq!(folder.json("verify D")["events"], 22);
}

fn strays() -> Vec<(Vec<u8>, &'static str)> {
    let capture = calls(1, 400);
    let redirected = capture.iter().flat_map(|&byte| [byte, 0]);
    let one_line: Vec<u8> = capture.iter().copied().filter(|&byte| byte != b'\n').collect();
    let stamped = one_line.chunks(20).flat_map(|line| [b"[12:00:01.250] ", line, b"\n"].concat());
    vec![
        ([0xff, 0xfe].into_iter().chain(redirected).collect(), "PowerShell"),
        (stamped.collect(), "timestamp"),
        (b"<!DOCTYPE html><html><body>Sign in</body></html>".into(), "a web page"),
        (
            b"version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n".into(),
            "git lfs pull",
        ),
        (b"case,activity\n1,a\n1,b\n".into(), "a CSV table"),
        ([&b"PAR1"[..], &[0; 100], b"PAR1"].concat(), "Parquet"),
        ([&b"\x7fELF"[..], &[0; 100]].concat(), "--elf"),
        (b"PK\x03\x04 and no more".into(), "cut short"),
        (b"<log><trace><bad/></trace></log>".into(), "XES has no <bad>"),
    ]
}

#[test]
fn what_is_no_log_is_named_and_never_ends_a_folders_run() {
    for (bytes, cause) in strays() {
        let folder = Folder::with("D/stray", bytes);
        folder.write("D/a.frames", calls(1, 10));
        folder.fails("stats D/stray", 1, cause);
        folder.says("stats D", cause);
        let stats = folder.json("stats D");
        assert_eq!([&stats["traces"], &stats["events"]], [1, 20], "{cause}");
    }
}

fn event(attributes: &str) -> Folder {
    Folder::with("in", format!("<log><trace><event>{attributes}</event></trace></log>"))
}

#[test]
fn a_time_or_a_name_of_another_type_is_used_with_a_note() {
    let folder = event(
        r#"<int key="concept:name" value="7"/><string key="time:timestamp" value="1970-01-01T00:00:01Z"/>"#,
    );
    let event = &folder.events("in --strict")[0];
    assert_eq!([&event["name"], &event["unix_ns"]], [&json!("7"), &json!(1_000_000_000)]);
    folder.says("verify in", "names of events that are no <string>, used as text: 1");
    folder.says("verify in", "times of events that are a <string>, used as dates: 1");
}

#[test]
fn a_value_that_does_not_fit_its_type_is_kept_with_a_warning() {
    let folder = event(
        r#"<float key="x" value=""/><int key="n" value="3.0"/><date key="due" value="NaT"/>"#,
    );
    assert_eq!(folder.events("in")[0]["attributes"], json!({"x": "", "n": 3, "due": "NaT"}));
    folder.fails("verify in", 1, r#"such as <float key="x" value="">"#);
}

fn cases(names: &[&str]) -> Folder {
    let trace =
        |name| format!(r#"<trace><string key="concept:name" value="{name}"/><event/></trace>"#);
    Folder::with("in", format!("<log>{}</log>", names.iter().map(trace).collect::<String>()))
}

fn names(folder: &Folder, arguments: &str) -> Vec<String> {
    let traces = folder.lines(&format!("{arguments} --variants none"), "trace");
    traces
        .iter()
        .map(|trace| trace["attributes"]["concept:name"].as_str().unwrap().into())
        .collect()
}

#[test]
fn xes_keeps_the_order_of_its_traces() {
    let folder = cases(&["b", "a", "b", "c", "a"]);
    folder.ok("convert in -o out.xes");
    assert_eq!(names(&folder, "out.xes"), ["b", "a", "b", "c", "a"]);
}

#[test]
fn positions_count_only_if_no_name_matches() {
    let folder = cases(&["2", "1", "x"]);
    assert_eq!(names(&folder, "in --drop-trace 1"), ["2", "x"]);
    assert_eq!(names(&folder, "in --drop-trace 3"), ["2", "1"]);
}

#[test]
fn days_and_sizes_take_units() {
    let at = |day| {
        format!(r#"<event><date key="time:timestamp" value="2024-05-{day}T00:00:00Z"/></event>"#)
    };
    let folder =
        Folder::with("in", format!("<log><trace>{}</trace></log>", [10, 16, 17].map(at).concat()));
    assert_eq!(folder.json("verify in --since 7d --max-string 32M")["events"], 1);
}
