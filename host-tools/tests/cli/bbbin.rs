//! BBBin, with bytes worked out from its description.

use serde_json::json;

use crate::answers::scheduled;
use crate::support::{Folder, calls, check_cuts, each, text};

/// Big-endian fields: a `u32` has four bytes, an `i64` eight, and a string or a `Vec` its count first.
macro_rules! fields {
    ($($field:expr),* $(,)?) => { [$(Field::bytes($field)),*].concat() };
}

trait Field {
    fn bytes(self) -> Vec<u8>;
}
impl Field for i32 {
    fn bytes(self) -> Vec<u8> {
        self.to_be_bytes().into()
    }
}
impl Field for i64 {
    fn bytes(self) -> Vec<u8> {
        self.to_be_bytes().into()
    }
}
impl Field for Vec<u8> {
    fn bytes(self) -> Vec<u8> {
        [(self.len() as i32).bytes(), self].concat()
    }
}
impl Field for &str {
    fn bytes(self) -> Vec<u8> {
        Vec::from(self).bytes()
    }
}

fn file(sections: [Vec<u8>; 7]) -> Vec<u8> {
    let pointers =
        sections.iter().scan(64, |at, it| Some(std::mem::replace(at, *at + it.len() as i64)));
    [fields![0x1234, 9], pointers.flat_map(i64::bytes).collect(), sections.concat()].concat()
}

fn long(bytes: &[u8], at: usize) -> usize {
    u64::from_be_bytes(bytes[at..at + 8].try_into().unwrap()) as usize
}

fn section(bytes: &[u8], number: usize) -> &[u8] {
    &bytes[long(bytes, 8 + 8 * number)..if number == 6 {
        bytes.len()
    } else {
        long(bytes, 16 + 8 * number)
    }]
}

#[test]
fn every_section_and_class_of_another_writer_is_read() {
    let events = [
        fields![6i64, 1, 10i64, 1, 7, fields![vec![0xff, 0xfe, 0, 3], "hot"]],
        fields![2, 20i64, 1, 5, 0, 3, 0, 0],
        fields![3, 30i64, 1, 5, 900i64, 0, 0],
        fields![4, 40i64, 1, 5, 890i64, 0, 0],
        fields![5, 50i64, 1, 5, 6, 60i64, "ping", 0, 0],
        fields![6, 60i64, 1, 5, 6, 0i64, "ping", 0, 0],
    ];
    let bytes = file([
        fields![1i64, 1, "board.log", 99i64, 0i64, "ose"],
        fields![1i64, 7, "sample", 1, fields!["xy", 3, 2, "note", 12, 1]],
        events.concat(),
        fields![0i64, 0i64, 0i64, 0i64, 0i64],
        fields![
            3i64, 2, 5, "pump", 1, 3, 4, 0, 0, 3, 8, "valve", 1, 0, 0, 4, 9, "open", 1, 8, 0, 0
        ],
        fields![1i64, 1, 5, 40i64],
        fields![11i64, 12i64, 1i64],
    ]);
    let folder = Folder::with("in", bytes);
    let events = folder.events("in --by-time");
    assert_eq!(
        each(&events, "name"),
        json!([
            "sample",
            "rtos:switch",
            "rtos:release",
            "rtos:complete",
            "rtos:send",
            "rtos:receive"
        ])
    );
    assert_eq!(events[0]["attributes"], json!({"xy/0": -2, "xy/1": 3, "note": "hot"}));
    assert_eq!(
        events[1]["attributes"],
        json!({"rtos:task": 5, "rtos:from": 0, "rtos:priority": 3})
    );
    assert_eq!(events[2]["attributes"], json!({"rtos:task": 5, "rtos:budget_ns": 900}));
    assert_eq!(events[3]["attributes"], json!({"rtos:task": 5, "rtos:remaining_ns": 890}));
    assert_eq!(
        events[5]["attributes"],
        json!({"rtos:sender": 5, "rtos:receiver": 6, "rtos:message": "ping"})
    );
    let pump = json!({"bxes:run": "board.log", "rtos:task": 5, "concept:name": "pump", "rtos:kind": "thread", "rtos:priority": 4, "bbbin:task_exec": 40});
    assert_eq!(folder.lines("in", "trace")[0]["attributes"], pump);
    let dump = folder.ok("dump in");
    for part in [
        "bbbin:artifact/1/9/parent=8",
        "bbbin:task_switches=1",
        "bbbin:file/1/size=99",
        "rtos:received_at=",
    ] {
        assert!(dump.contains(part), "{part}: {dump}");
    }
}

#[test]
fn rtos_events_get_their_classes_and_the_derived_sections() {
    const MS: i64 = 1_000_000;
    let folder = Folder::with("in", scheduled());
    let bytes = folder.round_trip("out.bbbin", "--bbbin-magic 0xbb000001 --bbbin-version 23");
    assert_eq!(bytes[..16], [0xbb, 0, 0, 1, 0, 0, 0, 23, 0, 0, 0, 0, 0, 0, 0, 64]);
    let events = section(&bytes, 2);
    let start = long(events, 12) as i64;
    for event in [
        fields![3, start, 1, 1, 8 * MS],
        fields![2, start + MS, 1, 1, 0, 2],
        fields![5, start + 3 * MS, 1, 2, 1, start + 5 * MS, "tick"],
        fields![6, start + 5 * MS, 1, 2, 1, start + 3 * MS, "tick"],
        fields![4, start + 18 * MS, 1, 1, -MS],
    ] {
        assert!(events.windows(event.len()).any(|it| it == event), "{event:?}");
    }
    let (size, last) = (events.len() as i64 - 8, start + 19 * MS);
    assert_eq!(
        section(&bytes, 3),
        fields![
            1i64,
            20i64,
            size,
            start,
            last,
            20i64,
            size,
            start,
            last,
            0i64,
            long(&bytes, 24) as i64 + 8
        ]
    );
    assert!(
        text(section(&bytes, 4)).contains("valve") && text(section(&bytes, 4)).contains("open")
    );
    assert_eq!(section(&bytes, 5), fields![2i64, 1, 1, 12 * MS, 1, 2, 4 * MS]);
    assert_eq!(section(&bytes, 6), fields![8 * MS, 8 * MS, 4i64]);
    check_cuts(&bytes);
}

#[test]
fn a_range_of_time_reads_only_its_blocks() {
    let folder = Folder::with("in", calls(1, 3000));
    let mut bytes = folder.round_trip("out.bbbin", "");
    // The class of the third block's first event.
    let at = long(section(&bytes, 3), 40 + 2 * 48 + 40);
    bytes[at + 3] = 77;
    folder.write("bad", bytes);
    folder.fails("verify bad", 1, "77 is no EventClass");
    let range = "--since 3.5s --until 4.5s";
    assert_eq!(folder.events(&format!("bad {range}")).len(), 1000);
    assert_eq!(folder.events(&format!("bad {range}")), folder.events(&format!("in {range}")));
}

#[cfg(unix)]
#[test]
fn it_is_read_from_a_pipe_and_says_that_it_is_untested() {
    let folder = Folder::with("in", scheduled());
    assert_eq!(
        text(&folder.shell(r#""$0" convert in --to bbbin -o - | gzip | "$0" dump -"#).stdout),
        folder.ok("dump in")
    );
    assert!(folder.ok("convert --help").contains("untested against Optima"));
}

#[cfg(target_os = "linux")]
#[test]
fn counts_size_nothing() {
    let with_types = |types| {
        file([
            fields![0i64],
            types,
            fields![i64::MAX],
            fields![0i64],
            fields![0i64],
            fields![0i64],
            vec![0; 24],
        ])
    };
    crate::limits::capped(&with_types(fields![0i64]), "verify in", 1, "byte ");
    crate::limits::capped(
        &with_types(fields![1i64, 1, "t", 1, fields!["f", 1, -1]]),
        "verify in",
        1,
        "--max-attributes",
    );
}
