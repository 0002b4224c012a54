//! `record` on shell commands, with a library that records nothing. `.ci/checks/test_record.py`
//! has the real profiler on compiled programs.

use std::io::{BufRead, BufReader};
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::LazyLock;

use crate::support::{BINARY, Folder, calls, text};

const SCRATCH: &str = env!("CARGO_TARGET_TMPDIR");

static LIBRARY: LazyLock<PathBuf> = LazyLock::new(|| {
    let source = "#[no_mangle] pub extern \"C\" fn __cyg_profile_func_enter() {}";
    let folder = Folder::with("idle.rs", source);
    let mut rustc = Command::new("rustc");
    rustc.arg(folder.path("idle.rs")).args(["--crate-type=cdylib", "--out-dir", SCRATCH]);
    assert!(rustc.status().unwrap().success());
    Path::new(SCRATCH).join("libidle.so")
});

/// A script that leaves the file `frames` as its capture.
const RECORDS: &str = r#"cp frames "$BXES_OUT/$$.frames""#;

fn command(folder: &Folder, options: &str, script: &str) -> Command {
    let mut command = folder.command(&format!("record {options} -- sh -c"));
    command.arg(script).env("BXES_LIBRARY", &*LIBRARY).env_remove("BXES_OUT");
    command
}

fn record(folder: &Folder, options: &str, script: &str) -> Output {
    command(folder, options, script).output().unwrap()
}

#[track_caller]
fn require(output: &Output, status: i32, message: &str) {
    let said = text(&output.stderr);
    assert_eq!(output.status.code(), Some(status), "{said}");
    assert!(said.contains(message), "{said}");
}

#[test]
fn the_streams_and_the_ending_are_the_programs() {
    let folder = Folder::with("in", "typed\n");
    let input = std::fs::File::open(folder.path("in")).unwrap();
    let output = command(&folder, "", "cat; echo said >&2; exit 42").stdin(input).output().unwrap();
    require(&output, 42, "-finstrument-functions");
    assert_eq!(text(&output.stdout), "typed\n");
    assert!(output.stderr.starts_with(b"said\n"));
    assert_eq!(folder.list(""), ["in"]);

    for signal in [9, 10, 13, 15, 40] {
        let output = record(&folder, "", &format!("kill -{signal} $$"));
        assert_eq!(output.status.signal(), Some(signal));
    }
}

#[test]
fn the_program_starts_with_the_signals_and_descriptors_that_it_would_have_bare() {
    let folder = Folder::new();
    let library = LIBRARY.display();
    for probe in ["grep -E '^Sig(Blk|Ign)' /proc/self/status", "ls /proc/self/fd"] {
        for before in ["", "trap '' HUP PIPE; exec 7</dev/null;"] {
            let bare = folder.shell(&format!("{before} {probe}"));
            let recorded =
                folder.shell(&format!("{before} \"$0\" record --library '{library}' {probe}"));
            assert!(bare.status.success() && !bare.stdout.is_empty());
            assert_eq!(text(&recorded.stdout), text(&bare.stdout));
        }
    }
}

#[test]
fn a_signal_to_record_reaches_the_program_and_one_from_the_program_does_not_come_back() {
    let folder = Folder::new();
    // The first would end the program. The second is from its child.
    let script = "trap 'exit 6' USR2; kill -USR1 $PPID; (kill -USR2 $PPID) & \
        for turn in $(seq 600); do sleep 0.1; done";
    require(&record(&folder, "--signal usr2", script), 6, "turns recording off or on");
}

#[test]
fn each_run_has_its_own_folder_unless_it_is_asked_to_share() {
    let folder = Folder::with("frames", calls(1, 3));
    require(&record(&folder, "", RECORDS), 0, "capture: bxes-runs/sh-1\n");
    folder.write("bxes-runs/sh-9/old", "");
    let output = record(&folder, "", RECORDS);
    require(&output, 0, "capture: bxes-runs/sh-10\n");
    require(&output, 0, "  work\n");
    assert!(output.stdout.is_empty());

    require(&record(&folder, "-o a/b", RECORDS), 0, "capture: a/b\n");
    require(&record(&folder, "-o a/b", "touch ran"), 125, "a/b: it is not empty");
    require(
        &command(&folder, "", "touch ran").env("BXES_OUT", "a/b").output().unwrap(),
        125,
        "a/b",
    );
    require(&record(&folder, "-o frames", "touch ran"), 125, "choose another folder");
    require(&record(&folder, "--append", "touch ran"), 2, "-o");
    assert!(!folder.path("ran").exists());
    require(&record(&folder, "-o a/b --append", RECORDS), 0, "earlier runs");
    assert_eq!(folder.list("a/b").len(), 2);
}

#[test]
fn a_folder_is_taken_as_soon_as_its_run_starts() {
    let folder = Folder::new();
    let mut first = command(&folder, "-o out", "echo started; cat");
    let first = first.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut first = first.spawn().unwrap();
    BufReader::new(first.stdout.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
    require(&record(&folder, "-o out", "true"), 125, "in use by another run");
    assert!(first.wait().unwrap().success());
}

#[test]
fn the_folder_stays_for_a_process_that_the_program_leaves_running() {
    let folder = Folder::new();
    let mut command = command(&folder, "-o out", "exec 3<&0; cat <&3 >/dev/null 2>&1 &");
    let (reader, writer) = std::io::pipe().unwrap();
    require(&command.stdin(reader).output().unwrap(), 0, "left processes running");
    assert!(folder.path("out").is_dir());
    drop(writer);
}

#[test]
fn options_become_the_profilers_variables() {
    let folder = Folder::new();
    let options =
        "--functions -a* --functions b --modules -libc --max-depth 4 --signal SIGHUP --start off";
    let script = r#"echo "$BXES_FUNCTIONS $BXES_MODULES $BXES_MAX_DEPTH $BXES_SIGNAL $BXES_START $LD_PRELOAD""#;
    let output = command(&folder, options, script).env("LD_PRELOAD", "libm.so.6").output().unwrap();
    let library = LIBRARY.canonicalize().unwrap();
    assert_eq!(
        text(&output.stdout),
        format!("-a*,b -libc 4 1 off libm.so.6:{}\n", library.display())
    );

    for signal in ["KILL", "SEGV", "0", "32", "RTMIN+99", "often"] {
        require(
            &record(&folder, &format!("--signal {signal}"), "true"),
            2,
            "cannot switch recording",
        );
    }
    require(&record(&folder, "--start off", "true"), 2, "--signal");
}

#[test]
fn a_program_or_library_that_is_not_there_or_no_such_thing() {
    let folder = Folder::with("plain", "text");
    let run = |line: &str| folder.command(line).env("BXES_LIBRARY", &*LIBRARY).output().unwrap();
    require(&run("record ./absent"), 127, "./absent: No such file");
    require(&run("record ./plain"), 126, "./plain: Permission denied");
    require(&run("record --library absent true"), 125, "absent: No such file");
    require(&run("record --library plain true"), 125, "plain: this is not the profiler");
    folder.write("a:b", std::fs::read(&*LIBRARY).unwrap());
    require(&run("record --library a:b true"), 125, "a space or a colon");
    assert_eq!(folder.list(""), ["a:b", "plain"]);
}

#[test]
fn the_library_is_found_beside_the_binary_or_in_lib_and_else_the_way_to_get_it_is_told() {
    let root = tempfile::tempdir_in(SCRATCH).unwrap();
    let root = root.path().canonicalize().unwrap();
    std::fs::create_dir(root.join("bin")).unwrap();
    std::fs::create_dir(root.join("lib")).unwrap();
    std::fs::hard_link(BINARY, root.join("bin/host-tools")).unwrap();
    let mut command = Command::new(root.join("bin/host-tools"));
    command.args(["record", "/bin/sh", "-c", "echo $LD_PRELOAD"]).env_clear().current_dir(&root);
    require(&command.output().unwrap(), 125, &format!("-t '{}'", root.join("lib").display()));
    for place in ["lib", "bin"] {
        let library = root.join(place).join("libbxes_profiler.so");
        std::fs::copy(&*LIBRARY, &library).unwrap();
        assert_eq!(text(&command.output().unwrap().stdout).trim(), library.to_str().unwrap());
    }
}
