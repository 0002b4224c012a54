//! XBin, with bytes worked out from its table of codes.

use serde_json::json;

use crate::answers::scheduled;
use crate::support::{Folder, capture, check_cuts, each};

fn segment(width: usize, body: &[u8]) -> Vec<u8> {
    [&(body.len() as u32).to_be_bytes()[4 - width..], body].concat()
}

fn row(micros: i64, pairs: &[u8]) -> Vec<u8> {
    [&micros.to_be_bytes()[..], &segment(4, &[&[0], pairs].concat())].concat()
}

fn file(dictionary: &[u8], rows: &[u8]) -> Vec<u8> {
    [&[0x3c; 16][..], &[0], &segment(4, dictionary), rows].concat()
}

#[test]
fn all_36_codes_are_read() {
    let mut cases = vec![
        (vec![0], json!(null)),
        (vec![1, 1], json!("volts")),
        (vec![2, 0, 1], json!("volts")),
        (vec![3, 0, 0, 0, 1], json!("volts")),
        (vec![4], json!(true)),
        (vec![5], json!(false)),
        (vec![6, 0xfe], json!(-2)),
        (vec![7, 0x01, 0x2c], json!(300)),
        (vec![8, 0xff, 0xff, 0, 0], json!(-65536)),
        (vec![9, 0, 0, 0, 1, 0, 0, 0, 0], json!(1u64 << 32)),
        (vec![10, 0x3f, 0xc0, 0, 0], json!(1.5)),
        (vec![11, 0x3f, 0xce, 0xb8, 0x51, 0xeb, 0x85, 0x1e, 0xb8], json!(0.24)),
    ];
    let segments: [(&[u8], &str); 8] = [
        ("né".as_bytes(), "né"),
        (br#"{"a": 1}"#, r#"{"a":1}"#),
        (b"[1, 2]", "[1,2]"),
        (br#"{"b":null}"#, r#"{"b":null}"#),
        (&[0xde, 0xad], "dead"),
        (b"\x0c\x03foo\x06\x7b\x00", "foo123"),
        (b"\x04\x01\x01", r#"[true,"volts"]"#),
        (b"\x01\x01\x06\x05\x06\x07\x00", r#"{"volts":5,"7":null}"#),
    ];
    for (body, text) in segments {
        for width in [1, 2, 4] {
            cases.push(([vec![cases.len() as u8], segment(width, body)].concat(), json!(text)));
        }
    }
    assert!(cases.iter().map(|(bytes, _)| bytes[0]).eq(0..36));
    let rows: Vec<_> = (0..)
        .zip(&cases)
        .flat_map(|(time, (value, _))| row(time, &[&[1, 0], &value[..]].concat()))
        .collect();
    let events = Folder::with("in", file(b"\x0c\x03key\x0c\x05volts", &rows)).events("in");
    assert_eq!(events.len(), 36);
    for (event, (bytes, value)) in events.iter().zip(&cases) {
        assert_eq!(
            (&event["name"], &event["attributes"]["value"]),
            (&json!("key"), value),
            "{bytes:?}"
        );
    }
    assert!(events[35]["time"].as_str().unwrap().starts_with("1970-01-01T00:00:00.000035"));
}

#[test]
fn the_dictionary_goes_by_frequency_and_one_row_holds_a_microsecond() {
    let event = |name, nanos| {
        format!(
            r#"<event><string key="concept:name" value="{name}"/><date key="time:timestamp" value="1970-01-01T00:00:00.00000{nanos}Z"/></event>"#
        )
    };
    let events = [event("a", 1000), event("b", 1000), event("b", 1007), event("b", 2000)].concat();
    let folder = Folder::with("in", format!("<log><trace>{events}</trace></log>"));
    let bytes = folder.round_trip("out.xbin", "");
    let header = br#"{"bxes":{"metadata":[],"traces":[[1,[]]],"types":{}}}"#;
    let first = [
        &b"\x0c\x01a\x21\x04\x01\x01\x06\x00"[..],
        b"\x01\x00\x21\x04\x01\x01\x06\x00",
        // The key `b#2`, with the nanoseconds and the true name.
        b"\x1b\x06\x01\x00\x0c\x02#2\x21\x12\x01\x01\x06\x00\x0c\x02ns\x06\x07\x0c\x04name\x01\x00",
    ];
    let rows = [row(1, &first.concat()), row(2, b"\x01\x00\x21\x04\x01\x01\x06\x00")].concat();
    let expected =
        [&[21][..], &segment(1, header), &segment(4, b"\x0c\x01b\x0c\x05trace"), &rows].concat();
    assert_eq!(bytes[16..], expected);
}

#[test]
fn the_uuid_follows_the_content_and_any_uuid_is_read() {
    let folder = Folder::with("in", scheduled());
    let mut bytes = folder.round_trip("out.xbin", "");
    assert_eq!(bytes, folder.round_trip("again.xbin", ""));
    let other = Folder::with("in", crate::support::calls(1, 20_000)).round_trip("out.xbin", "");
    assert_ne!(bytes[..16], other[..16]);
    check_cuts(&bytes);
    bytes = [b"<\x01", &other[2..]].concat();
    assert_eq!(Folder::with("in", bytes).json("verify in")["events"], 40_000);
}

#[test]
fn what_it_cannot_hold_is_reported() {
    let folder =
        Folder::with("in", r#"<log><classifier name="c" keys="k"/><trace><event/></trace></log>"#);
    folder.says("convert in -o a.xbin", "classifiers that XBin cannot hold: 1");
    folder.fails("convert in -o b.xbin --strict", 1, "no time that the format holds: 1");
    folder.write(
        "in",
        capture(1, |log| {
            [7u32.into(), "seven".into()]
                .into_iter()
                .for_each(|it| _ = log.record("e", &[("k", it)]))
        }),
    );
    folder.says("convert in -o c.xbin", "keys with values of several types");
    assert_eq!(each(&folder.events("c.xbin"), "attributes"), json!([{"k": 7}, {"k": "seven"}]));
}

#[test]
fn bad_values_get_an_error_with_their_place() {
    for (value, message) in [(&[36][..], "36"), (&[1, 9], "dictionary"), (&[12, 1, 0xff], "UTF-8")]
    {
        let folder = Folder::with("in", file(b"", &row(0, &[b"\x0c\x01k", value].concat())));
        folder.fails("verify in", 1, message);
        folder.fails("verify in", 1, "byte ");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn references_that_multiply_are_refused() {
    // Each entry is the one before it, twice.
    let doubled = (0..60).flat_map(|index| [27, 4, 1, index, 1, index]);
    let dictionary: Vec<u8> = b"\x0c\x02ha".iter().copied().chain(doubled).collect();
    crate::limits::capped(&file(&dictionary, &row(0, &[1, 0, 1, 60])), "verify in", 1, "--max-");
    let nested = (0..100).fold(vec![0], |inner, _| [vec![31], segment(2, &inner)].concat());
    crate::limits::capped(
        &file(b"", &row(0, &[&[0], &nested[..]].concat())),
        "verify in",
        1,
        "--max-nesting",
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_count_that_bxes_must_spread_over_many_variants_is_limited() {
    let header =
        format!(r#"{{"bxes":{{"metadata":[],"traces":[[{},[]]],"types":{{}}}}}}"#, u64::MAX);
    let bytes = [&[0x3c; 16][..], &[21], &segment(1, header.as_bytes()), &[0; 4]].concat();
    crate::limits::capped(&bytes, "convert in -o out.bxes", 1, "--max-traces");
}
