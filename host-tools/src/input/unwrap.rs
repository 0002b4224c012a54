//! Takes off the wrappers around a stream, before any format is looked for in it.

use std::path::Path;

use super::bundle::Bundle;
use super::defmt::{self, Channel};
use super::dump_lines::Form;
use super::source::{HEAD, Source, Stream};
use super::{compressed, saved_text, zip};
use crate::bytes::Input;
use crate::error::{Error, ErrorKind, Result};
use crate::limits::Limits;
use crate::model::Report;

/// Each wrapper takes buffers of its own, so there are at most so many whatever the limits say.
const MOST_WRAPPERS: usize = 8;

#[derive(Clone, Copy)]
enum Wrapper {
    Gzip,
    Xz,
    Bzip2,
    Zip,
    Tar,
    Text(Form),
}

impl Wrapper {
    fn of(head: &[u8]) -> Option<Self> {
        Some(match head {
            [0x1f, 0x8b, 0x08, ..] => Self::Gzip,
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Self::Xz,
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, 0x41 | 0x72, ..] => Self::Bzip2,
            _ if head.starts_with(zip::FILE_MARK) => Self::Zip,
            _ if matches!(head.get(257..263), Some(b"ustar\0" | b"ustar ")) => Self::Tar,
            _ => Self::Text(saved_text::form_of(head)?),
        })
    }
}

/// What lies inside.
pub(crate) enum Unwrapped<'a> {
    Plain(Stream<'a>),
    /// Files, each of which may have wrappers of its own.
    Files(Vec<Source>),
}

pub(crate) struct Unwrapper<'a> {
    pub(crate) limits: &'a Limits,
    pub(crate) defmt: &'a [Channel],
    /// Of the stream.
    pub(crate) path: &'a Path,
    pub(crate) is_named: bool,
    pub(crate) report: &'a mut Report,
}

impl Unwrapper<'_> {
    pub(crate) fn unwrap<'s>(mut self, mut stream: Stream<'s>) -> Result<Unwrapped<'s>> {
        while let Some(wrapper) = Wrapper::of(stream.input.peek(HEAD)) {
            self.limits.nesting(stream.depth + 1)?;
            if stream.depth == MOST_WRAPPERS {
                let why = format_args!("it is packed more than {MOST_WRAPPERS} times over");
                return Err(Error::malformed(format_args!("{why}; unpack it first")));
            }
            stream = match wrapper {
                Wrapper::Gzip => compressed::gunzip(stream),
                #[cfg(feature = "unpack")]
                Wrapper::Xz => compressed::unxz(stream),
                #[cfg(feature = "unpack")]
                Wrapper::Bzip2 => compressed::bunzip2(stream),
                #[cfg(feature = "unpack")]
                Wrapper::Tar => return self.files(stream, super::tar::unpack),
                #[cfg(not(feature = "unpack"))]
                Wrapper::Xz | Wrapper::Bzip2 | Wrapper::Tar => {
                    let why = "xz, bzip2 and tar need a host-tools with the feature `unpack`";
                    return Err(Error::malformed(format_args!("{why}; unpack it first")));
                }
                Wrapper::Zip => return self.files(stream, zip::unpack),
                Wrapper::Text(form) => return self.text(stream, form),
            };
        }
        Ok(Unwrapped::Plain(self.without_defmt(stream)))
    }

    pub(crate) fn without_defmt<'s>(&self, mut stream: Stream<'s>) -> Stream<'s> {
        let head = stream.input.peek(HEAD);
        match defmt::channel_of(head, self.defmt) {
            Some(channel) => stream.through(|input| defmt::unwrap(channel, input)),
            None => stream,
        }
    }

    /// The files before a cut or damage are kept.
    fn files<'s>(
        &mut self,
        stream: Stream,
        unpack: fn(Input, &mut Bundle) -> Result<()>,
    ) -> Result<Unwrapped<'s>> {
        let mut bundle = Bundle::new(&stream)?;
        let result = unpack(stream.input, &mut bundle);
        let files = bundle.finish(self.path, self.is_named)?;
        if let Err(error) = result {
            if files.is_empty()
                || !matches!(error.kind(), ErrorKind::CutShort | ErrorKind::Malformed)
            {
                return Err(error);
            }
            let path = self.path.display();
            self.report.warn(format_args!("{path}: {error}; any files behind that are missing"));
        }
        Ok(Unwrapped::Files(files))
    }

    fn text<'s>(&mut self, stream: Stream, form: Form) -> Result<Unwrapped<'s>> {
        let mut bundle = Bundle::new(&stream)?;
        let flaws = saved_text::unpack(stream.input, form, self.limits, &mut bundle)?;
        let path = self.path.display();
        self.report
            .warn_count(flaws.bad_lines, format_args!("{path}: lines of bytes that are damaged"));
        let missing = format_args!("{path}: bytes that are missing between its lines' addresses");
        self.report.warn_count(flaws.missing_bytes, missing);
        Ok(Unwrapped::Files(bundle.finish(self.path, self.is_named)?))
    }
}
