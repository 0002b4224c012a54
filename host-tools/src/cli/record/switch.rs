//! The signals that can turn recording off and on.
//!
//! The profiler compiles this file too, so it uses nothing else of this crate, and no heap.

use std::ffi::c_int;

/// Those that a program can catch, and that tell it of no fault and no child.
const SIGNALS: [(&str, c_int); 17] = [
    ("HUP", libc::SIGHUP),
    ("INT", libc::SIGINT),
    ("QUIT", libc::SIGQUIT),
    ("USR1", libc::SIGUSR1),
    ("USR2", libc::SIGUSR2),
    ("PIPE", libc::SIGPIPE),
    ("ALRM", libc::SIGALRM),
    ("TERM", libc::SIGTERM),
    ("CONT", libc::SIGCONT),
    ("TSTP", libc::SIGTSTP),
    ("URG", libc::SIGURG),
    ("XCPU", libc::SIGXCPU),
    ("VTALRM", libc::SIGVTALRM),
    ("PROF", libc::SIGPROF),
    ("WINCH", libc::SIGWINCH),
    ("IO", libc::SIGIO),
    ("PWR", libc::SIGPWR),
];

/// What follows `word` in `text`, whatever the case of its letters.
fn behind<'a>(word: &str, text: &'a str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(word.len())?;
    start.eq_ignore_ascii_case(word).then_some(rest)
}

fn number_of(text: &str) -> Option<c_int> {
    let name = behind("SIG", text).unwrap_or(text);
    for (base, number) in [("RTMIN", libc::SIGRTMIN()), ("RTMAX", libc::SIGRTMAX())] {
        match behind(base, name) {
            Some("") => return Some(number),
            Some(offset) => return number.checked_add(offset.parse().ok()?),
            None => {}
        }
    }
    let named = SIGNALS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
    named.map(|&(_, number)| number).or(name.parse().ok())
}

/// Reads `USR2`, `SIGUSR2`, `RTMIN+1` or a number. `None` if that signal cannot switch.
pub fn signal(text: &str) -> Option<c_int> {
    let number = number_of(text)?;
    let is_real_time = (libc::SIGRTMIN()..=libc::SIGRTMAX()).contains(&number);
    (is_real_time || SIGNALS.iter().any(|&(_, known)| known == number)).then_some(number)
}
