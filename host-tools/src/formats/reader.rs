//! What it takes to read a format.

use std::path::{Path, PathBuf};

use crate::analysis::Window;
use crate::bytes::Input;
use crate::error::{ErrorKind, Result};
use crate::input::{Folder, Stream};
use crate::model::Builder;
use crate::progress::Progress;
use crate::symbols::Symbols;

/// How sure a format is that a stream is its own. The surest one reads it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Certainty {
    No,
    /// Only reading all of it will tell.
    Perhaps,
    /// It starts in a way that the format allows.
    Likely,
    /// Many of its bytes fit the format, which has no signature.
    Consistent,
    Signature,
    Checksum,
}

impl Certainty {
    /// This if `holds`, and else no.
    pub(crate) fn given(self, holds: bool) -> Self {
        if holds { self } else { Self::No }
    }
}

/// Reads all inputs of one format.
pub(crate) trait Reader {
    /// `head` is the stream's start, or all of it if it is shorter than [`HEAD`](crate::input::HEAD).
    fn recognise(&self, head: &[u8]) -> Certainty;

    /// Returns false, and reports nothing, if the stream turns out not to be of this format.
    fn read(&mut self, stream: Stream, intake: &mut Intake) -> Result<bool>;

    /// Reads a folder whose files are the parts of one log, or returns false if the format has none.
    fn read_parts(&mut self, _folder: &Folder, _intake: &mut Intake) -> Result<bool> {
        Ok(false)
    }

    /// Runs after the last input.
    fn finish(self: Box<Self>, _intake: &mut Intake) -> Result<()> {
        Ok(())
    }
}

/// What a reader puts its log in, and what it knows of its input.
pub(crate) struct Intake {
    pub(crate) builder: Builder,
    pub(crate) symbols: Symbols,
    pub(crate) progress: Progress,
    /// Events outside it may be left out.
    pub(crate) window: Window,
    /// Of the input that is being read.
    pub(crate) path: PathBuf,
    pub(crate) is_named: bool,
    /// The name of its format. A reader may put a closer one here.
    pub(crate) format: &'static str,
    /// A reader sets this if a recorder wrote the input.
    pub(crate) is_capture: bool,
}

impl Intake {
    /// Turns the error of an input that is cut short into a warning.
    pub(crate) fn keep_if_cut(&mut self, input: &mut Input, result: Result<()>) -> Result<()> {
        match result.map_err(|error| input.locate(error)) {
            Err(error) if error.kind() == ErrorKind::CutShort => {
                let path = Path::display(&self.path);
                self.builder.report.damaged_bytes += input.skip_rest();
                self.builder
                    .report
                    .warn(format_args!("{path}: {error}; the events before that are kept"));
                Ok(())
            }
            result => result,
        }
    }
}
