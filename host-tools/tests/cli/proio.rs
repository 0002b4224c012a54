//! proio, with bytes worked out from its description.

use serde_json::json;

use crate::answers::scheduled;
use crate::support::{Folder, calls, check_cuts, each, gzip};

const MARKER: &[u8] = b"\xe1\xc1\0\0\0\0\0\0\0\0\0\0\0\0\0\0";

fn varint(number: usize) -> Vec<u8> {
    if number < 128 {
        vec![number as u8]
    } else {
        [vec![number as u8 | 128], varint(number >> 7)].concat()
    }
}

/// A protobuf field that has a length.
fn field(number: u8, parts: &[&[u8]]) -> Vec<u8> {
    [vec![number << 3 | 2], varint(parts.concat().len()), parts.concat()].concat()
}

fn counted(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u32).to_le_bytes(), bytes].concat()
}

fn bucket(compression: u8, site: &str, stored: &[u8]) -> Vec<u8> {
    described(compression, site, stored, b"", b"")
}

/// `of_file` and `of_message` are added to those two descriptors.
fn described(
    compression: u8,
    site: &str,
    stored: &[u8],
    of_file: &[u8],
    of_message: &[u8],
) -> Vec<u8> {
    // message Hit { int32 cell = 1; repeated string by = 2; }
    let cell = field(2, &[&field(1, &[b"cell"]), b"\x18\x01\x20\x01\x28\x05"]);
    let by = field(2, &[&field(1, &[b"by"]), b"\x18\x02\x20\x03\x28\x09"]);
    let descriptor = field(
        5,
        &[
            &field(1, &[b"hit.proto"]),
            &field(4, &[&field(1, &[b"Hit"]), &cell, &by, of_message]),
            of_file,
        ],
    );
    let metadata = if site.is_empty() {
        vec![]
    } else {
        field(7, &[&field(1, &[b"site"]), &field(2, &[site.as_bytes()])])
    };
    let header =
        [vec![0x08, 1, 0x10], varint(stored.len()), vec![0x18, compression], descriptor, metadata]
            .concat();
    [MARKER, &counted(&header), stored].concat()
}

fn hit(cell: u8) -> Vec<u8> {
    let tag = field(1, &[&field(1, &[b"raw"]), &field(2, &[&field(1, &[&[1]])])]);
    let entry = field(
        3,
        &[b"\x08\x01", &field(2, &[b"\x08\x01", &field(2, &[&[0x08, cell], &field(2, &[b"x"])])])],
    );
    counted(
        &[
            tag,
            b"\x10\x01".into(),
            entry,
            b"\x20\x01".into(),
            field(5, &[b"\x08\x01", &field(2, &[b"Hit"])]),
        ]
        .concat(),
    )
}

#[test]
fn another_writers_entries_are_read_through_its_descriptors() {
    let buckets =
        [bucket(0, "north", &hit(1)), bucket(1, "", &gzip(&hit(2))), bucket(0, "south", &hit(3))];
    let folder = Folder::with("in", buckets.concat());
    let attributes =
        |cell| json!({"proio:tag": "raw", "proio:entry": 1, "cell": cell, "by/0": "x"});
    assert_eq!(
        each(&folder.events("in"), "attributes"),
        json!([attributes(1), attributes(2), attributes(3)])
    );
    assert_eq!(each(&folder.events("in"), "name"), json!(["Hit", "Hit", "Hit"]));
    assert_eq!(
        each(&folder.lines("in", "trace"), "attributes"),
        json!([{"site": "north"}, {"site": "north"}, {"site": "south"}])
    );
}

#[test]
fn a_malformed_descriptor_leaves_its_entries_as_bytes() {
    let (syntax, map_entry) = (field(12, &[b"proto9"]), field(7, &[b"\x38\x01"]));
    for (of_file, of_message) in [(&syntax[..], &[][..]), (&[], &map_entry)] {
        let folder = Folder::with("in", described(0, "", &hit(1), of_file, of_message));
        folder.fails("verify in", 1, "no descriptor explains, kept as bytes: 1");
        assert_eq!(folder.events("in")[0]["attributes"]["proio:payload"], "0801120178");
    }
}

#[test]
fn other_compressions_are_named() {
    Folder::with("in", bucket(3, "", b"xx")).fails("verify in", 1, "uses LZMA");
    Folder::with("in", bucket(9, "", b"xx")).fails("verify in", 1, "uses compression 9");
}

#[test]
fn each_compression_gives_the_log_back() {
    let folder = Folder::with("in", scheduled());
    for (how, inside) in
        [("none", &b"rtos:switch"[..]), ("gzip", b"\x1f\x8b\x08"), ("lz4", b"\x04\x22\x4d\x18")]
    {
        let bytes = folder.round_trip("out.proio", &format!("--compression {how}"));
        assert!(
            bytes.starts_with(MARKER) && bytes.windows(inside.len()).any(|it| it == inside),
            "{how}"
        );
    }
    check_cuts(&folder.round_trip("out.proio", "--compression none"));
}

#[test]
fn damage_costs_one_bucket_and_is_counted_and_marked() {
    let folder = Folder::with("in", calls(1, 10_000));
    let mut bytes = folder.round_trip("out.proio", "");
    let starts: Vec<_> = (0..bytes.len()).filter(|&at| bytes[at..].starts_with(MARKER)).collect();
    bytes[starts[2] - 100] ^= 1;
    folder.write("bad", bytes);
    let (known, (gaps, kept)): (_, (Vec<_>, Vec<_>)) = (
        folder.events("in"),
        folder.events("bad").into_iter().partition(|it| it["name"] == "bxes:gap"),
    );
    let (lost, at) =
        (known.len() - kept.len(), known.iter().zip(&kept).position(|(a, b)| a != b).unwrap());
    assert_eq!(each(&gaps, "attributes"), json!([{"bxes:lost": lost}]));
    assert!(lost < known.len() / (starts.len() - 2) && kept[at..] == known[at + lost..]);
    folder.fails("verify bad", 1, "the other buckets are kept");
}

#[cfg(target_os = "linux")]
#[test]
fn a_bucket_that_expands_without_end_is_refused() {
    crate::limits::capped(
        &bucket(1, "", &gzip(&vec![0; 100 << 20])),
        "verify in --max-expansion 100",
        1,
        "--max-expansion",
    );
    let huge = [&[0x08, 1, 0x10][..], &varint(1 << 40)].concat();
    crate::limits::capped(&[MARKER, &counted(&huge)].concat(), "verify in", 1, "--max-string");
}
