//! Failures, worded for the person who must act on them.

use std::fmt::{self, Display};
use std::io;
use std::path::Path;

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
#[derive(Clone, Debug)]
pub struct Error(Box<Failure>);

#[derive(Clone, Debug)]
struct Failure {
    kind: ErrorKind,
    message: String,
    is_temporary_file: bool,
}

impl Error {
    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self(Box::new(Failure { kind, message: message.to_string(), is_temporary_file: false }))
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

    /// The failure of one of our own temporary files.
    #[cold]
    pub(crate) fn temporary(cause: io::Error) -> Self {
        let folder = std::env::temp_dir();
        let place = format!("a temporary file in {} (TMPDIR moves it)", folder.display());
        let mut error = Self::new(ErrorKind::Io(cause.kind()), cause).at(place);
        error.0.is_temporary_file = true;
        error
    }

    /// A temporary file does not hold what we wrote to it.
    #[cold]
    pub(crate) fn changed() -> Self {
        Self::temporary(io::Error::new(io::ErrorKind::InvalidData, "it was changed"))
    }

    /// Whether an input is at fault, so that others can still be read.
    pub(crate) fn is_of_input(&self) -> bool {
        !self.0.is_temporary_file && self.kind() != ErrorKind::Usage
    }

    /// Puts the place before the message.
    #[cold]
    pub(crate) fn at(mut self, place: impl Display) -> Self {
        self.0.message = format!("{place}: {}", self.0.message);
        self
    }

    /// What kind of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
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
    fn in_file(self, path: &Path) -> Result<T>;
}

impl<T, E: Into<Error>> InFile<T> for Result<T, E> {
    fn in_file(self, path: &Path) -> Result<T> {
        self.map_err(|error| error.into().at(path.display()))
    }
}
