//! Hostile input under caps on memory and time, and outputs under a full disk and a kill.

use std::io::Write;

use bxes_encoder::wire::frame;

use crate::support::*;

/// Runs `line` on `input` with 400 MiB of address space and 20 s of processor time.
#[track_caller]
pub fn capped(input: &[u8], line: &str, status: i32, message: &str) {
    let folder = Folder::with("in", input);
    let output = folder
        .shell(&format!(r#"ulimit -v 409600; ulimit -t 20; MALLOC_ARENA_MAX=1 exec "$0" {line}"#));
    let said = text(&output.stderr);
    assert_eq!(output.status.code(), Some(status), "{said}");
    assert!(said.contains(message), "{said}");
    assert!(status == 0 || folder.list(".") == ["in"]);
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// A classic log whose one value is "e", up to its count of variants.
fn head() -> Vec<u8> {
    [words(&[1, 1]), vec![6, 1, 0, 0, 0, 0, 0, 0, 0, b'e'], words(&[0, 0])].concat()
}

fn event(attributes: u32) -> Vec<u8> {
    [words(&[0, 0, 0]), vec![10, 0], words(&[attributes])].concat()
}

#[test]
fn each_limit_names_its_option() {
    let long = [words(&[1, 1]), vec![6], (1u64 << 60).to_le_bytes().into()].concat();
    capped(&long, "convert in -o out.xes", 1, "--max-string");
    capped(
        &[head(), words(&[1, 1, 1]), event(1 << 30)].concat(),
        "convert in -o out.xes",
        1,
        "--max-attributes",
    );
    let copies = [head(), words(&[1, 4_000_000_000, 1]), event(0)].concat();
    capped(&copies, "convert in -o out.xes", 1, "--max-traces");
    capped(&copies, "convert in -o out.bxes --variants none", 1, "--max-traces");
    capped(&copies, "convert in -o out.bxes", 0, "4000000000 traces");
    let few = [head(), words(&[1, 12, 1]), event(0)].concat();
    capped(&few, "convert in -o out.xes --max-traces 10", 1, "--max-traces");
    capped(&few, "convert in -o out.xes --max-traces 11", 0, "12 traces");
}

#[test]
fn compressed_input_cannot_expand_without_bound() {
    capped(&gzip(&[0; 1 << 22]).repeat(2500), "verify in", 1, "--max-expansion");
    // Each layer stays within the limit, and the two together do not.
    capped(&gzip(&gzip(&[0; 1 << 16]).repeat(400)), "verify in", 1, "--max-expansion");
    capped(&(0..9).fold(calls(1, 5), |inner, _| gzip(&inner)), "verify in", 1, "unpack it first");
    // A ficus log of 100 million null values.
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    zip.start_file("log", zip::write::SimpleFileOptions::default()).unwrap();
    zip.write_all(&[words(&[1, 0, 100_000_000]), vec![0; 100_000_000]].concat()).unwrap();
    capped(&zip.finish().unwrap().into_inner(), "verify in", 1, "--max-expansion");
}

/// An intact first frame with these records.
fn frame_of(version: u8, records: &[u8]) -> Vec<u8> {
    let mut bytes = [&[0; 15][..], &[1, 0, 1, 0, 0, 0, 0], records, &[0; 4]].concat();
    frame::seal(&mut bytes, version, frame::DEFINES | frame::FLUSHED);
    bytes
}

#[test]
fn counts_ids_and_lengths_size_no_allocation() {
    capped(
        &[words(&[1, u32::MAX - 9]), vec![7, 1]].concat(),
        "convert in -o out.bxes",
        0,
        "cut short",
    );
    capped(
        &[head(), words(&[u32::MAX - 9, 1, u32::MAX - 9]), event(0)].concat(),
        "convert in -o out.bxes",
        0,
        "1 event,",
    );
    let huge = [0xfe, 0xff, 0xff, 0xff, 0x0f];
    let records =
        [&[0xf0, 6][..], &huge, b"f", &[0xe3], &huge, &[0xe0, 0, 0], &huge, &[0, 0xf0], &huge]
            .concat();
    capped(&frame_of(1, &records), "convert in -o out.bxes", 0, "1 event,");
    capped(&frame_of(4, &[]), "verify in", 1, "wire version 4");
}

#[test]
fn noise_full_of_false_markers_is_scanned_to_the_end() {
    let claim = &frame_of(1, &[0; 32_000])[..7];
    let noise = [claim.repeat(100_000), frame::MARKER.repeat(1_000_000), calls(1, 10)].concat();
    capped(&noise, "convert in -o out.bxes", 0, "20 events");
}

#[test]
fn xml_is_bounded_too() {
    let nested = format!("<log>{}", "<int key='a' value='1'>".repeat(100_000));
    capped(nested.as_bytes(), "verify in", 1, "--max-nesting");
    let wide = format!("<log><trace><event>{}", "<int key='a' value='1'/>".repeat(70_000));
    capped(wide.as_bytes(), "verify in", 1, "--max-attributes");
    let long =
        [gzip(b"<log><string key='a' value='"), gzip(&[b'a'; 1 << 20]).repeat(1000)].concat();
    capped(&long, "verify in --max-expansion 5000", 1, "--max-string");
    let laughs = (1..30)
        .map(|it| format!("<!ENTITY e{it} '&e{0};&e{0};&e{0};'>", it - 1))
        .collect::<String>();
    let laughs = format!(
        "<!DOCTYPE log [<!ENTITY e0 'ha'>{laughs}]><log><string key='a' value='&e29;'/></log>"
    );
    capped(laughs.as_bytes(), "verify in", 1, "e29");
}

#[test]
fn more_files_than_descriptors() {
    let folder = Folder::new();
    (0..600).for_each(|run| folder.write(&format!("in/{run}"), calls(run, 2)));
    assert!(
        text(&folder.shell(r#"ulimit -n 16; "$0" verify in"#).stdout)
            .starts_with("600 traces, 2400 events")
    );
}

#[test]
fn a_full_disk_or_a_kill_leaves_the_old_output_and_nothing_else() {
    let folder = Folder::with("in", calls(1, 50_000));
    folder.write("old.bxes", "old");
    folder.write("split/traces.bxes", "old");
    for output in ["old.bxes", "new.bxes", "split --split"] {
        // Past the limit on a file's size, a write fails if the signal is ignored, and else kills.
        for (trap, status) in [("trap '' XFSZ;", Some(1)), ("", None)] {
            let run = folder.shell(&format!(
                r#"{trap} ulimit -c 0; ulimit -f 1500; exec "$0" assemble in --force -o {output}"#
            ));
            assert_eq!(run.status.code(), status, "{}", text(&run.stderr));
            assert_eq!(folder.list("."), ["in", "old.bxes", "split"]);
            assert_eq!([folder.read("old.bxes"), folder.read("split/traces.bxes")], [b"old"; 2]);
        }
    }
    folder.fails("assemble in -o /dev/full --to bxes", 1, "No space left");
}
