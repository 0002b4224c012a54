//! The environment variables through which the profiler is told what to record.

use std::env;
use std::ffi::c_int;
use std::process::Command;

use super::failure::Failure;
use super::options::{Choice, Start};

/// The signals that a program can catch, and that tell of no fault.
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

/// The variables that make the profiler leave calls out.
const FILTERS: [&str; 4] = ["BXES_FUNCTIONS", "BXES_MODULES", "BXES_START", "BXES_SIGNAL"];

/// Reads a signal as `kill` takes it.
fn signal_number(text: &str) -> Option<c_int> {
    let text = text.to_ascii_uppercase();
    let name = text.strip_prefix("SIG").unwrap_or(&text);
    let offset = |digits: &str| if digits.is_empty() { Some(0) } else { digits.parse().ok() };
    let number = if let Some(digits) = name.strip_prefix("RTMIN") {
        libc::SIGRTMIN().checked_add(offset(digits)?)?
    } else if let Some(digits) = name.strip_prefix("RTMAX") {
        libc::SIGRTMAX().checked_add(offset(digits)?)?
    } else {
        SIGNALS.iter().find(|(known, _)| *known == name).map(|it| it.1).or(name.parse().ok())?
    };
    let is_real_time = (libc::SIGRTMIN()..=libc::SIGRTMAX()).contains(&number);
    (is_real_time || SIGNALS.iter().any(|(_, known)| *known == number)).then_some(number)
}

/// Sets a variable for each option that is given. The others are inherited.
pub fn apply(choice: &Choice, command: &mut Command) -> Result<(), Failure> {
    if !choice.functions.is_empty() {
        command.env("BXES_FUNCTIONS", choice.functions.join(","));
    }
    if !choice.modules.is_empty() {
        command.env("BXES_MODULES", choice.modules.join(","));
    }
    if let Some(depth) = choice.max_depth {
        command.env("BXES_MAX_DEPTH", depth.to_string());
    }
    if let Some(signal) = &choice.signal {
        let number = signal_number(signal).ok_or_else(|| {
            Failure::usage(format_args!(
                "--signal {signal}: that signal cannot switch recording; take USR1, USR2 or RTMIN+1"
            ))
        })?;
        command.env("BXES_SIGNAL", number.to_string());
    }
    match choice.start {
        Some(Start::On) => command.env("BXES_START", "on"),
        Some(Start::Off) => command.env("BXES_START", "off"),
        None => command,
    };
    Ok(())
}

/// Whether `command` is told to leave calls out, by an option or by what it inherits.
pub fn leave_calls_out(command: &Command) -> bool {
    FILTERS.iter().any(|filter| {
        command.get_envs().any(|(name, _)| name == *filter)
            || env::var_os(filter).is_some_and(|value| !value.is_empty())
    })
}
