//! Outputs on a terminal.

use std::fs::File;
use std::io::Read;

use rustix::pty;

use crate::support::*;

/// Runs `line` with a terminal as its standard output. Returns its status and what that shows.
pub fn on_terminal(folder: &Folder, line: &str) -> (i32, String) {
    let screen = pty::openpt(pty::OpenptFlags::RDWR | pty::OpenptFlags::NOCTTY).unwrap();
    rustix::io::fcntl_setfd(&screen, rustix::io::FdFlags::CLOEXEC).unwrap();
    pty::grantpt(&screen).and_then(|()| pty::unlockpt(&screen)).unwrap();
    let path = pty::ptsname(&screen, []).unwrap().into_string().unwrap();
    let terminal = File::options().write(true).open(path).unwrap();
    let mut child =
        folder.command(line).stdout(terminal).stderr(std::process::Stdio::null()).spawn().unwrap();
    let mut shown = Vec::new();
    // Reading ends with an error once the other end is closed.
    let _ = File::from(screen).read_to_end(&mut shown);
    (child.wait().unwrap().code().unwrap(), text(&shown))
}

#[test]
fn statistics_fit_the_screen_unless_all_are_asked_for() {
    let record =
        |log: &mut Log| (0..100).for_each(|number| drop(log.scope(&*format!("f{number}").leak())));
    let folder = Folder::with("in", capture(1, record));
    // A terminal that tells no size has 24 rows.
    let (_, shown) = on_terminal(&folder, "stats in");
    assert!(shown.lines().count() == 23 && shown.contains("85 more functions"), "{shown}");
    assert_eq!(on_terminal(&folder, "stats in --top all").1.lines().count(), 106);
    assert_eq!(folder.ok("stats in").lines().count(), 106);
}

#[test]
fn binary_is_refused_and_control_codes_are_escaped() {
    let folder = Folder::with("in", capture(1, |log| play(log, "\x1b[2J\u{9b}clear")));
    for format in ["", "--to bxes", "--to xes.gz"] {
        assert_eq!(on_terminal(&folder, &format!("convert in -o - {format}")), (2, String::new()));
    }
    for format in ["csv", "xes", "jsonl", "timeline", "text"] {
        let (status, shown) = on_terminal(&folder, &format!("convert in -o - --to {format}"));
        assert!(
            status == 0 && shown.contains("clear") && !shown.contains(['\x1b', '\u{9b}']),
            "{shown}"
        );
    }
    assert!(folder.ok("convert in -o - --to csv").contains("\x1b[2J"));
}
