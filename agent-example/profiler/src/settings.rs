//! What the environment asks for.

use std::ffi::c_int;
use std::fmt::{self, Display};

use crate::clock::Source;
use crate::environment::{self, Variable};
use crate::message::Text;
use crate::patterns::Patterns;
use crate::switch;
use crate::system::{self, Path};

/// A variable whose value cannot be used.
pub struct Mistake {
    variable: &'static Variable,
    why: &'static str,
}

impl Display for Mistake {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        const SHOWN: usize = 80;
        let value = self.variable.get();
        let start = Text(value.get(..SHOWN).unwrap_or(value));
        let more = if value.len() > SHOWN { "..." } else { "" };
        write!(f, "{}={start}{more}: {}", self.variable.name, self.why)
    }
}

fn mistake<T>(variable: &'static Variable, why: &'static str) -> Result<T, Mistake> {
    Err(Mistake { variable, why })
}

pub struct Settings {
    pub folder: Path,
    pub clock: Source,
    pub max_depth: usize,
    pub modules: Patterns,
    pub functions: Patterns,
    pub starts_paused: bool,
}

impl Settings {
    pub fn read() -> Result<Self, Mistake> {
        let Some(folder) = folder(environment::OUT.get()) else {
            return mistake(&environment::OUT, "the path is too long");
        };
        Ok(Self {
            folder,
            max_depth: max_depth()?,
            modules: patterns(&environment::MODULES)?,
            functions: functions()?,
            starts_paused: starts_paused()?,
            clock: clock()?,
        })
    }
}

/// The folder that a value of `BXES_OUT` stands for.
pub fn folder(out: &[u8]) -> Option<Path> {
    system::absolute(if out.is_empty() { b"bxes-out" } else { out })
}

fn max_depth() -> Result<usize, Mistake> {
    let digits = environment::MAX_DEPTH.get();
    match str::from_utf8(digits).map(str::parse) {
        _ if digits.is_empty() => Ok(usize::MAX),
        Ok(Ok(depth)) => Ok(depth),
        _ => mistake(&environment::MAX_DEPTH, "it must be a number"),
    }
}

fn patterns(variable: &'static Variable) -> Result<Patterns, Mistake> {
    Patterns::new(variable.get()).map_or(mistake(variable, "it may take 16 KiB at most"), Ok)
}

fn functions() -> Result<Patterns, Mistake> {
    let variable = &environment::FUNCTIONS;
    let patterns = patterns(variable)?;
    if patterns.iter().any(|pattern| pattern.text.is_empty()) {
        return mistake(variable, "a `-` needs a pattern behind it");
    }
    if patterns.iter().any(|pattern| pattern.is_torn()) {
        return mistake(
            variable,
            r"a pattern's brackets do not pair; write `\,` for a comma inside one",
        );
    }
    Ok(patterns)
}

fn starts_paused() -> Result<bool, Mistake> {
    let has_signal = switching_signal()?.is_some();
    match environment::START.get() {
        b"" | b"on" => Ok(false),
        b"off" if has_signal => Ok(true),
        b"off" => mistake(&environment::START, "it needs BXES_SIGNAL, to turn recording on"),
        _ => mistake(&environment::START, "it must be `on` or `off`"),
    }
}

fn clock() -> Result<Source, Mistake> {
    match environment::CLOCK.get() {
        b"" | b"auto" => Ok(Source::calibrate(true)),
        b"system" => Ok(Source::calibrate(false)),
        _ => mistake(&environment::CLOCK, "it must be `auto` or `system`"),
    }
}

/// The signal that turns recording off and on.
pub fn switching_signal() -> Result<Option<c_int>, Mistake> {
    let text = environment::SIGNAL.get();
    match str::from_utf8(text).ok().and_then(switch::signal) {
        _ if text.is_empty() => Ok(None),
        Some(number) => Ok(Some(number)),
        None => mistake(
            &environment::SIGNAL,
            "it must be a signal that can be caught and tells of no fault, such as USR1, USR2 or RTMIN+1",
        ),
    }
}
