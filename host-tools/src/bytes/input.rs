//! Buffered reading that knows its offset.

use std::io::{self, BufRead, Read};

use crate::error::{Error, Result};

const BLOCK: usize = 128 << 10;

/// A source of bytes. Its buffer grows with the bytes that arrive, never with a stated length.
pub(crate) struct Input<'a> {
    source: Box<dyn Read + Send + 'a>,
    /// `buffer[at..end]` is unread.
    buffer: Vec<u8>,
    at: usize,
    end: usize,
    /// The offset of the buffer's start.
    base: u64,
    /// A failure that waits until the bytes before it are used.
    failure: Option<Error>,
}

impl<'a> Input<'a> {
    pub(crate) fn new(source: impl Read + Send + 'a) -> Self {
        Self { source: Box::new(source), buffer: Vec::new(), at: 0, end: 0, base: 0, failure: None }
    }

    /// For a source that begins in the middle of a file.
    pub(crate) fn starting_at(self, base: u64) -> Self {
        Self { base, ..self }
    }

    pub(crate) fn offset(&self) -> u64 {
        self.base + self.at as u64
    }

    /// Says where in the input `error` arose.
    pub(crate) fn locate(&self, error: Error) -> Error {
        error.at(format_args!("byte {}", self.offset()))
    }

    #[cold]
    fn fill(&mut self, want: usize) {
        self.buffer.copy_within(self.at..self.end, 0);
        self.base = self.offset();
        self.end -= self.at;
        self.at = 0;
        while self.end < want && self.failure.is_none() {
            // A decoder needs room for a whole character.
            let is_full = self.end + 4 > self.buffer.len();
            let is_long = self.base > 0;
            if is_full || is_long && self.buffer.len() < BLOCK {
                self.buffer.resize((2 * self.buffer.len()).max(BLOCK / 8), 0);
            }
            match self.source.read(&mut self.buffer[self.end..]) {
                Ok(0) => break,
                Ok(count) => self.end += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => self.failure = Some(error.into()),
            }
        }
    }

    /// The unread bytes in the buffer: at least `want`, unless the input ends or fails first.
    #[inline(always)]
    pub(crate) fn peek(&mut self, want: usize) -> &[u8] {
        if self.end - self.at < want {
            self.fill(want);
        }
        &self.buffer[self.at..self.end]
    }

    #[inline(always)]
    pub(crate) fn at_end(&mut self) -> Result<bool> {
        if !self.peek(1).is_empty() {
            return Ok(false);
        }
        self.failure.take().map_or(Ok(true), Err)
    }

    #[inline(always)]
    pub(crate) fn slice(&mut self, len: usize) -> Result<&[u8]> {
        if self.peek(len).len() < len {
            return Err(self.failure.take().unwrap_or_else(Error::cut_short));
        }
        self.at += len;
        Ok(&self.buffer[self.at - len..self.at])
    }

    #[inline(always)]
    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut array = [0; N];
        array.copy_from_slice(self.slice(N)?);
        Ok(array)
    }

    #[inline(always)]
    pub(crate) fn u8(&mut self) -> Result<u8> {
        self.array().map(u8::from_le_bytes)
    }

    #[inline(always)]
    pub(crate) fn u32_le(&mut self) -> Result<u32> {
        self.array().map(u32::from_le_bytes)
    }

    #[inline]
    pub(crate) fn text(&mut self, len: usize) -> Result<&str> {
        str::from_utf8(self.slice(len)?).map_err(|_| Error::malformed("a string is not UTF-8"))
    }

    /// Gives `take` all the bytes that are left, in blocks.
    pub(crate) fn each_block(&mut self, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        while !self.at_end()? {
            take(&self.buffer[self.at..self.end])?;
            self.at = self.end;
        }
        Ok(())
    }

    /// Skips to the end, and returns how many bytes that was.
    pub(crate) fn skip_rest(&mut self) -> u64 {
        let start = self.offset();
        while !self.peek(1).is_empty() {
            self.at = self.end;
        }
        self.offset() - start
    }
}

impl Read for Input<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(into)?;
        self.consume(count);
        Ok(count)
    }
}

impl BufRead for Input<'_> {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.at_end()?;
        Ok(&self.buffer[self.at..self.end])
    }

    #[inline]
    fn consume(&mut self, count: usize) {
        self.at += count;
    }
}
