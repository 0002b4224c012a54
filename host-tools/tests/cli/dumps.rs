//! Rings of pages, put together as `docs/frames.md` says. Their references are into this program.

use bxes_encoder::wire::dump::{Reference, short_check};
use bxes_encoder::wire::frame::seal;
use serde_json::json;

use crate::support::{BINARY, Folder, each, text};

const PAGE_LEN: usize = 128;
const RECORDS: u8 = 0x1e;
const CONTINUED: u8 = 0x2d;
const CHECKED: u8 = 0x78;
const NOTES: u8 = 0xe1;

static CALL: &[u8] = b"prime the pump";
static SITE: &[u8] = b"boiler pressure\xffkpa";
/// The bodies of text 1 and of site 1, which has one u32, up to their texts.
const CALL_HEAD: &[u8] = &[1];
const SITE_HEAD: &[u8] = &[1, 0, 4, 0xf2, 0, 0, 0];
/// An entry of text 1, a reading of site 1, and an exit of text 1.
const ENTER: &[u8] = &[0x01, 5];
const READING: &[u8] = &[0x89, 42, 5];
const EXIT: &[u8] = &[0x41, 5];

const NEEDS_ELF: &str = "give the ELF file of this very build with --elf";

fn page(kind: u8, events: usize, rest: &[u8]) -> Vec<u8> {
    let len = (8 + rest.len() as u16).to_le_bytes();
    let mut page = [&[0; 4], &len[..], &[events as u8, kind], rest].concat();
    page.resize(PAGE_LEN, 0);
    page
}

/// A page with its check bits, whatever its kind.
fn events(kind: u8, position: u64, records: &[&[u8]]) -> Vec<u8> {
    let (ticks, hz) = ((100 * position).to_le_bytes(), 1000_u32.to_le_bytes());
    let mut rest = [&ticks[..], &hz, &[0; 4], &position.to_le_bytes(), &records.concat()].concat();
    let check = short_check(&rest).to_le_bytes();
    rest[22..24].copy_from_slice(&check);
    page(kind, records.len(), &rest)
}

fn note(tag: u8, body: &[&[u8]]) -> Vec<u8> {
    let body = body.concat();
    let checked = [&[tag, body.len() as u8], &body[..]].concat();
    [&[4 + checked.len() as u8, 0], &short_check(&checked).to_le_bytes()[..], &checked].concat()
}

fn call_reference(text: &[u8]) -> Vec<u8> {
    note(0x70, &[&Reference::to(text).bytes(), CALL_HEAD])
}

fn site_reference() -> Vec<u8> {
    note(0x75, &[&Reference::to(SITE).bytes(), SITE_HEAD])
}

fn full_notes() -> Vec<u8> {
    [note(0xf0, &[CALL_HEAD, CALL]), note(0xf5, &[SITE_HEAD, SITE])].concat()
}

/// A folder with the dump `ram`, this program as `right`, and another as `wrong`.
fn dump(notes: &[Vec<u8>], pages: &[Vec<u8>]) -> Folder {
    let (page_len, count) = (PAGE_LEN as u16, 1 + pages.len() as u16);
    let (first_page, run, stream, boots) = ([12], 7u64.to_le_bytes(), [0; 4], 1u32.to_le_bytes());
    let (page_len, count) = (page_len.to_le_bytes(), count.to_le_bytes());
    let mut mark =
        [&[0; 7][..], &first_page, &run, &stream, &boots, &page_len, &count, &[0; 4]].concat();
    seal(&mut mark, 0x83, 0);
    let status = [&short_check(&[0; 14]).to_le_bytes()[..], &[0; 14]].concat();
    let notes = page(NOTES, 0, &notes.concat());
    let folder = Folder::with("ram", [&mark[..], &status, &notes, &pages.concat()].concat());
    std::os::unix::fs::symlink(std::env::current_exe().unwrap(), folder.path("right")).unwrap();
    std::os::unix::fs::symlink(BINARY, folder.path("wrong")).unwrap();
    folder
}

fn one_call() -> [Vec<u8>; 1] {
    [events(CHECKED, 0, &[ENTER, READING, EXIT])]
}

/// Requires the events of [`one_call`], and no warning.
#[track_caller]
fn assert_whole(folder: &Folder, inputs: &str) {
    let events = folder.events(inputs);
    let names = json!(["prime the pump", "boiler pressure", "prime the pump"]);
    assert_eq!(each(&events, "name"), names);
    assert_eq!(events[1]["attributes"]["kpa"], 42);
    folder.ok(&format!("convert {inputs} -o log.xes --strict --force"));
    let said = text(&folder.run(&format!("dump {inputs}")).stderr);
    assert!(!said.contains("warning") && !said.contains("--elf"), "{said}");
}

#[test]
fn references_get_their_texts_from_the_program() {
    let folder = dump(&[call_reference(CALL), site_reference()], &one_call());
    assert_whole(&folder, "ram --elf right");
    assert_whole(&folder, "ram --elf wrong --elf right");
}

#[test]
fn without_the_right_program_names_are_unknown_and_the_host_asks_for_it() {
    let folder = dump(&[call_reference(CALL), site_reference()], &one_call());
    for inputs in ["ram", "ram --elf wrong"] {
        let names = json!(["<unknown 1>", "<unknown site 1>", "<unknown 1>"]);
        assert_eq!(each(&folder.events(inputs), "name"), names);
        folder.says(&format!("dump {inputs}"), NEEDS_ELF);
    }
}

#[test]
fn another_text_at_the_same_address_is_not_taken() {
    let rebuilt =
        Reference { check: Reference::to(b"drain the pump").check, ..Reference::to(CALL) };
    let folder = dump(&[note(0x70, &[&rebuilt.bytes(), CALL_HEAD]), site_reference()], &one_call());
    let names = json!(["<unknown 1>", "boiler pressure", "<unknown 1>"]);
    assert_eq!(each(&folder.events("ram --elf right"), "name"), names);
    folder.says("dump ram --elf right", NEEDS_ELF);
}

#[test]
fn an_id_may_have_references_and_full_notes() {
    let notes = [call_reference(CALL), full_notes(), site_reference(), call_reference(CALL)];
    let folder = dump(&notes, &one_call());
    for inputs in ["ram", "ram --elf right", "ram --elf wrong", "ram ram --elf right"] {
        assert_whole(&folder, inputs);
    }
}

#[test]
fn a_reference_that_no_event_needs_is_not_mentioned() {
    let unused = note(0x70, &[&Reference::to(CALL).bytes(), &[2]]);
    assert_whole(&dump(&[unused, full_notes()], &one_call()), "ram");

    // Text 1 has no note at all, which no program makes up for.
    let folder = dump(&[site_reference()], &[events(CHECKED, 0, &[ENTER, EXIT])]);
    let said = text(&folder.run("dump ram").stderr);
    assert!(said.contains("never arrived") && !said.contains("--elf"), "{said}");
}

#[test]
fn a_referenced_text_may_be_empty_or_longer_than_a_frame() {
    static LONG: [u8; 40_000] = [b'x'; 40_000];
    for name in [&b""[..], &LONG] {
        let folder = dump(&[call_reference(name)], &[events(CHECKED, 0, &[ENTER, EXIT])]);
        assert_eq!(folder.events("ram --elf right")[0]["name"], text(name));
    }
}

#[test]
fn a_halt_between_a_check_and_its_kind_leaves_a_sound_page() {
    for kind in [RECORDS, CONTINUED] {
        let pages = [events(kind, 0, &[ENTER, READING]), events(CHECKED, 2, &[EXIT])];
        assert_whole(&dump(&[full_notes()], &pages), "ram");
    }
}

#[test]
fn every_flipped_bit_in_the_fill_of_a_checked_page_warns() {
    for bit in 0..32 {
        let mut pages = one_call();
        pages[0][4 + bit / 8] ^= 1 << (bit % 8);
        let pages = [pages.concat(), events(CHECKED, 3, &[READING])];
        dump(&[full_notes()], &pages).says("dump ram", "bytes of the ring that are damaged");
    }
}
