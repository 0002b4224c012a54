//! Why the program was not run.

use std::ffi::OsStr;
use std::fmt::Display;
use std::io;

/// The statuses are those of `env` and `timeout`, which programs seldom use themselves.
pub struct Failure {
    pub status: i32,
    pub message: String,
}

impl Failure {
    pub fn usage(message: impl Display) -> Self {
        Self { status: 2, message: message.to_string() }
    }

    /// `record` itself cannot go on.
    pub fn own(message: impl Display) -> Self {
        Self { status: 125, message: message.to_string() }
    }

    pub fn to_start(program: &OsStr, cause: &io::Error) -> Self {
        let status = if cause.kind() == io::ErrorKind::NotFound { 127 } else { 126 };
        Self { status, message: format!("{}: {cause}", program.display()) }
    }
}
