//! Names from the ELF file of a capture's build. That file is this program.
#![cfg(target_os = "linux")]

#[path = "ring/rig.rs"]
#[allow(dead_code, reason = "the ring's tests use the rest")]
mod rig;
#[path = "stack/support.rs"]
#[allow(dead_code, reason = "the encoder's tests use the rest")]
mod support;

use std::fs;
use std::path::Path;

use bxes_encoder::recorder::internal::Scope;
use bxes_encoder::recorder::{Category, Flight, RingRecorder};
use bxes_encoder::wire::frame::{self, Frame};
use bxes_encoder::{__call_site, event, scope, value};
use bxes_host_tools::{Log, Result};
use memchr::memmem;

use self::rig::*;
use self::support::*;

/// Makes a call at a site of its own for each number that has as many more digits as there are `x`.
macro_rules! calls {
    ($name:expr;) => {
        drop(Scope::enter(Category::DEFAULT, __call_site!($name)))
    };
    ($name:expr; x $($more:tt)*) => {
        calls!($name; [$($more)*] 0 1 2 3 4 5 6 7 8 9)
    };
    ($name:expr; $more:tt $($digit:literal)+) => {{
        $(calls!(@ concat!($name, $digit); $more);)+
    }};
    (@ $name:expr; [$($more:tt)*]) => {
        calls!($name; $($more)*)
    };
}

struct Tank<T>(T);

impl<T> Tank<T> {
    fn fill(&self) {
        scope!();
        scope!("pump");
        event!("primed");
        value!("kpa", -7);
        event!(["by", "value"][1], "open" = true);
    }
}

const FILL: &str = "elf_names::Tank<_>::fill";

/// The names of the events of `fill`.
const FILLING: [&str; 7] = [FILL, "pump", "primed", "kpa", "value", "pump", FILL];

fn frames(mut capture: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || capture.split_off(..frame::length(*capture.first_chunk()?)?))
}

/// A whole capture, and a late slice of it that defines nothing.
fn captures(run: u64) -> [Vec<u8>; 2] {
    let recorder: RingRecorder<Micros> = unstarted::<_, _, 2048>();
    assert!(recorder.start(Micros, run));
    recorder.set_repeat_rate(0);
    let [first, late] = [(); 2].map(|()| {
        let mut sink = Sink::default();
        Tank(0).fill();
        recorder.flush(&mut sink).unwrap();
        sink.bytes()
    });
    let slice = frames(&late).filter(|it| it[3] & frame::DEFINES == 0).flatten().copied().collect();
    [[first, late].concat(), slice]
}

fn read(capture: &[u8], elves: &[&Path]) -> Result<Log> {
    let mut options = unmerged();
    options.elf.extend(elves.iter().map(Into::into));
    Log::read(capture, &options)
}

fn events(log: &Log) -> Vec<String> {
    names(log).into_iter().filter(|name| name != "bxes:gap").collect()
}

#[track_caller]
fn warning_with<'a>(log: &'a Log, text: &str) -> &'a str {
    let warnings = &log.report().warnings;
    warnings.iter().find(|it| it.contains(text)).unwrap_or_else(|| panic!("{warnings:?}"))
}

fn build_id(capture: &[u8]) -> [u8; 4] {
    Frame::parse(frames(capture).next().unwrap()).unwrap().build.id.unwrap()
}

fn hex(id: [u8; 4]) -> String {
    format!("{:08x}", u32::from_be_bytes(id))
}

/// This program, as if the linker had begun the owner and the id of its note with `replacement`.
fn program_with_note(capture: &[u8], replacement: &[u8; 8]) -> Vec<u8> {
    let mut program = fs::read("/proc/self/exe").unwrap();
    let at = memmem::find(&program, &[&b"GNU\0"[..], &build_id(capture)].concat()).unwrap();
    program[at..at + 8].copy_from_slice(replacement);
    program
}

/// The frames of a slice, as if the build with `id` had made them.
fn of_build(slice: &[u8], id: [u8; 4]) -> Vec<u8> {
    let changed = |bytes: &[u8]| {
        let mut bytes = bytes.to_vec();
        let end = bytes.len() - frame::CHECK_LEN - Frame::parse(&bytes).unwrap().records.len();
        bytes[end - 4..end].copy_from_slice(&id);
        let (version, flags) = (bytes[2], bytes[3]);
        frame::seal(&mut bytes, version, flags);
        bytes
    };
    frames(slice).flat_map(changed).collect()
}

fn this_program() -> &'static Path {
    "/proc/self/exe".as_ref()
}

#[test]
fn a_late_slice_has_the_names_of_a_whole_capture() {
    let [whole, slice] = captures(1);
    for elves in [&[][..], &[this_program()]] {
        let log = read(&whole, elves).unwrap();
        assert_whole(&log);
        assert_eq!(events(&log), FILLING.repeat(2));
    }
    let log = read(&slice, &[this_program()]).unwrap();
    // The one name that is no site's is a text of the run.
    let named: Vec<_> = events(&log).into_iter().filter(|it| !it.starts_with("<unknown")).collect();
    assert_eq!(named, FILLING.into_iter().filter(|it| *it != "value").collect::<Vec<_>>());
    assert!(warning_with(&log, "values are left out").ends_with(": 2"));
    assert!(rows(&log).iter().all(|row| row.is_gap() || row.attributes.is_empty()));
    assert!(!log.report().warnings.concat().contains("--elf"));

    let log = read(&slice, &[]).unwrap();
    assert!(warning_with(&log, "--elf").contains(&hex(build_id(&slice))));
}

#[test]
#[allow(unsafe_code)]
fn a_flight_recorder_of_one_kib_names_a_thousand_sites() {
    let recorder: RingRecorder<Micros, Flight> = unstarted::<_, _, 1024>();
    assert!(recorder.start(Micros, 1));
    calls!("drivers::sensor_"; x x x);
    // SAFETY: the start has cleared the memory, and nothing records meanwhile.
    let memory = unsafe { std::slice::from_raw_parts(recorder.memory(), 1024) };
    assert!(read(memory, &[]).unwrap().report().unknown_names > 0);

    let log = read(memory, &[this_program()]).unwrap();
    assert_eq!(log.report().warnings, [""; 0]);
    let found = events(&log);
    let all = (0..2000).map(|edge| format!("drivers::sensor_{:03}", edge / 2));
    assert!(found.len() > 20);
    assert_eq!(found, all.skip(2000 - found.len()).collect::<Vec<_>>());
}

#[test]
fn each_boot_gets_the_file_of_its_build_and_no_other() {
    let ([_, ours], [_, theirs]) = (captures(1), captures(2));
    let (theirs, folder) = (of_build(&theirs, *b"next"), tempfile::tempdir().unwrap());
    let mut next = program_with_note(&ours, b"GNU\0next");
    for at in memmem::find_iter(&next.clone(), b"primed") {
        next[at..at + 6].copy_from_slice(b"sealed");
    }
    let (builds, next_path) = (folder.path(), folder.path().join("v2/release/firmware"));
    fs::create_dir_all(next_path.parent().unwrap()).unwrap();
    fs::write(builds.join("notes.txt"), "\x7fELF is not all that it takes").unwrap();
    assert!(read(&ours, &[builds]).unwrap_err().to_string().contains("no ELF file"));
    fs::write(&next_path, next).unwrap();

    for elf in [builds, &next_path] {
        let error = read(&ours, &[elf]).unwrap_err().to_string();
        assert!(error.contains(&hex(build_id(&ours))) && error.contains(&hex(*b"next")), "{error}");
    }

    let both = [&ours[..], &theirs].concat();
    let log = read(&both, &[builds]).unwrap();
    assert!(events(&log)[..7].iter().all(|name| name.starts_with("<unknown")));
    assert_eq!(events(&log)[7 + 2], "sealed");
    assert!(warning_with(&log, "--elf").contains(&hex(build_id(&ours))));

    std::os::unix::fs::symlink(this_program(), builds.join("v1")).unwrap();
    let found = events(&read(&both, &[builds]).unwrap());
    assert_eq!([&found[2], &found[7 + 2]], ["primed", "sealed"]);
}

#[test]
fn a_file_without_a_build_id_warns_if_it_gives_a_name() {
    let ([whole, slice], file) = (captures(1), tempfile::NamedTempFile::new().unwrap());
    fs::write(&file, program_with_note(&whole, b"OLD\0\0\0\0\0")).unwrap();
    assert_whole(&read(&whole, &[file.path()]).unwrap());
    let log = read(&slice, &[file.path()]).unwrap();
    assert_eq!(events(&log)[0], FILL);
    assert!(warning_with(&log, "could not check").contains("--build-id"));
}
