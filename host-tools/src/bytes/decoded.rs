//! Text in any encoding, read as UTF-8.

use std::io::{self, BufRead, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::input::Input;
use crate::error::Error;

/// An encoding that the first bytes of a text show.
pub(crate) struct Marked {
    pub(crate) encoding: &'static Encoding,
    /// The length of the byte-order mark.
    pub(crate) mark_len: usize,
}

impl Marked {
    pub(crate) const PLAIN: Self = Self { encoding: UTF_8, mark_len: 0 };

    pub(crate) fn of(head: &[u8]) -> Option<Self> {
        let (encoding, mark_len) = Encoding::for_bom(head).or(match head {
            [1..0x80, 0, 1..0x80, 0, ..] => Some((UTF_16LE, 0)),
            [0, 1..0x80, 0, 1..0x80, ..] => Some((UTF_16BE, 0)),
            _ => None,
        })?;
        Some(Self { encoding, mark_len })
    }

    pub(crate) fn is_wide(&self) -> bool {
        self.encoding != UTF_8
    }

    /// The text of `input`, which is at the mark.
    pub(crate) fn decode(self, mut input: Input) -> Input {
        input.consume(self.mark_len);
        let decoder = self.encoding.new_decoder_without_bom_handling();
        Input::new(Decoded { input, decoder, is_malformed: false })
    }
}

/// The start of a text, good enough to see what it is.
pub(crate) fn glance(head: &[u8]) -> String {
    let Marked { encoding, mark_len } = Marked::of(head).unwrap_or(Marked::PLAIN);
    encoding.decode_without_bom_handling(&head[mark_len..head.len().min(1 << 16)]).0.into()
}

struct Decoded<'a> {
    input: Input<'a>,
    decoder: Decoder,
    is_malformed: bool,
}

impl Read for Decoded<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while !self.is_malformed {
            let bytes = self.input.fill_buf()?;
            if bytes.is_empty() {
                return Ok(0);
            }
            let (result, taken, given) =
                self.decoder.decode_to_utf8_without_replacement(bytes, into, false);
            self.input.consume(taken);
            self.is_malformed = matches!(result, DecoderResult::Malformed(..));
            if given > 0 {
                return Ok(given);
            }
        }
        let encoding = self.decoder.encoding().name();
        let advice = "declare its encoding in the first line, or save it as UTF-8";
        Err(Error::malformed(format_args!("this is not {encoding}; {advice}")).into())
    }
}
