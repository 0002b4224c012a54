//! From the bytes of an XML file, in whatever encoding it marks, to UTF-8 with line numbers.

use std::io::{self, BufRead, Read};

use encoding_rs::{Encoding, UTF_8};

use crate::bytes::{Input, Marked, glance};
use crate::error::{Error, Result};
use crate::limits::Limits;

/// Whether `head` starts an XML file whose root is `log`.
pub(super) fn looks_like(head: &[u8]) -> bool {
    let text = glance(head);
    let mut reader = quick_xml::Reader::from_str(&text);
    while text.trim_start().starts_with('<') {
        match reader.read_event() {
            Ok(quick_xml::events::Event::Start(root) | quick_xml::events::Event::Empty(root)) => {
                return root.local_name().as_ref() == "log";
            }
            // The reader says what is wrong with it.
            Err(_) | Ok(quick_xml::events::Event::Eof) => {
                return text.contains("<log") || text.len() >= 1 << 15;
            }
            Ok(_) => {}
        }
    }
    false
}

fn declared(head: &[u8]) -> Result<&'static Encoding> {
    let text = glance(head);
    let label = text.trim_start().strip_prefix("<?xml").and_then(|rest| {
        let after = rest.split_once("?>")?.0.split_once("encoding")?.1;
        after.split(['"', '\'']).nth(1)
    });
    match label.map(|label| (label, Encoding::for_label_no_replacement(label.as_bytes()))) {
        // Text that is legible as bytes is not UTF-16, whatever it says.
        Some((_, Some(encoding))) => Ok(encoding.output_encoding()),
        Some((label, None)) => Err(Error::malformed(format_args!(
            "the encoding {label:?} is unknown; save it as UTF-8"
        ))),
        None => Ok(UTF_8),
    }
}

/// UTF-8 for the XML reader.
pub(super) struct Text<'a> {
    input: Input<'a>,
    limits: Limits,
    /// Line ends in all that was offered, and how much of that is not yet consumed.
    lines: u64,
    offered: usize,
    /// Where the piece of markup or text that is being read began.
    start: u64,
}

impl<'a> Text<'a> {
    pub(super) fn new(mut input: Input<'a>, limits: Limits) -> Result<Self> {
        let head = input.peek(1 << 10);
        let marked = match Marked::of(head) {
            Some(marked) => marked,
            None => Marked { encoding: declared(head)?, mark_len: 0 },
        };
        Ok(Self { input: marked.decode(input), limits, lines: 0, offered: 0, start: 0 })
    }

    pub(super) fn line(&mut self) -> u64 {
        let ahead = &self.input.peek(self.offered)[..self.offered];
        1 + self.lines - memchr::memchr_iter(b'\n', ahead).count() as u64
    }

    #[inline]
    pub(super) fn begin_piece(&mut self) {
        self.start = self.input.offset();
    }

    /// The bytes of the piece that is being read.
    pub(super) fn piece_len(&self) -> u64 {
        self.input.offset() - self.start
    }
}

impl Read for Text<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(into)?;
        self.consume(count);
        Ok(count)
    }
}

impl BufRead for Text<'_> {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.offered == 0 {
            self.limits.string(self.piece_len())?;
            let bytes = self.input.fill_buf()?;
            self.lines += memchr::memchr_iter(b'\n', bytes).count() as u64;
            self.offered = bytes.len();
        }
        Ok(self.input.peek(0))
    }

    #[inline]
    fn consume(&mut self, count: usize) {
        self.offered -= count;
        self.input.consume(count);
    }
}
