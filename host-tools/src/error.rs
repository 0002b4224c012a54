//! Failures, worded for the person who must act on them.

use std::fmt::{self, Display};
use std::io;

/// The result of anything that reads or writes a log.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What kind of failure an [`Error`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The system could not read or write.
    Io(io::ErrorKind),
    /// An input is no log, or breaks its format's rules.
    Malformed,
    /// An input ends before anything in it can be used.
    CutShort,
    /// An input is past one of the [`Limits`](crate::Limits).
    Limit,
    /// The options contradict each other, or leave something open.
    Usage,
    /// The output would replace something that it may not.
    Exists,
    /// Something was lost, and the options are strict.
    Loss,
}

/// A failure. Its text names the place, the cause and, where there is one, the remedy.
#[derive(Debug)]
pub struct Error(Box<(ErrorKind, String)>);

impl Error {
    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self(Box::new((kind, message.to_string())))
    }

    pub(crate) fn malformed(message: impl Display) -> Self {
        Self::new(ErrorKind::Malformed, message)
    }

    pub(crate) fn usage(message: impl Display) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    pub(crate) fn cut_short() -> Self {
        Self::new(ErrorKind::CutShort, "the input is cut short")
    }

    pub(crate) fn limit(what: impl Display, limit: u64, option: &str) -> Self {
        let message = format!("{what} is past the limit of {limit}; raise it with --{option}");
        Self::new(ErrorKind::Limit, message)
    }

    /// Puts the place before the message.
    #[cold]
    pub(crate) fn at(mut self, place: impl Display) -> Self {
        self.0.1 = format!("{place}: {}", self.0.1);
        self
    }

    /// What kind of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.0.0
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.1)
    }
}

impl std::error::Error for Error {}

/// An `Error` that travelled through a `Read` or `Write` comes out as it went in.
impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => Self::cut_short(),
            kind => Self::new(ErrorKind::Io(kind), error),
        })
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        Self::other(error)
    }
}

/// Adds a path to the error of a result.
pub(crate) trait InFile<T> {
    fn in_file(self, path: &std::path::Path) -> Result<T>;
}

impl<T, E: Into<Error>> InFile<T> for Result<T, E> {
    fn in_file(self, path: &std::path::Path) -> Result<T> {
        self.map_err(|error| error.into().at(path.display()))
    }
}
