//! The four sinks, and the rest of the one record that a sink took only in part.

use embedded_io::{SeekFrom, Write};

use crate::sink::{self, push};
use crate::wire::Writer;
use crate::wire::classic::EVENT_LEN;
use crate::{Error, MAX_ATTRIBUTES};

/// A sink's place among the four.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Lane {
    Values,
    Pairs,
    Metadata,
    Traces,
}

pub(super) const LANES: [Lane; 4] = [Lane::Values, Lane::Pairs, Lane::Metadata, Lane::Traces];

pub(super) type Seek<W> = fn(&mut W, SeekFrom) -> Result<u64, <W as embedded_io::ErrorType>::Error>;
pub(super) type Io<W> = Result<(), Error<<W as embedded_io::ErrorType>::Error>>;

/// A trace's first event carries that trace's attributes too.
pub(super) const MAX_PAIRS: usize = 2 * MAX_ATTRIBUTES;
const LONGEST: usize = EVENT_LEN + 4 * MAX_PAIRS;

/// Every write starts with [`settle`](Self::settle), so a sink that fails and recovers still
/// gets whole records, in order.
#[derive(Debug)]
pub(super) struct Lanes<W: Write> {
    sinks: [W; 4],
    seek: Option<Seek<W>>,
    /// What is owed to `lane`: `bytes[sent..len]`, then `padding` spaces.
    lane: Lane,
    bytes: [u8; LONGEST],
    len: usize,
    sent: usize,
    padding: usize,
    /// Where the bytes go, if not at the end.
    patch: Option<u64>,
    /// The length that each sink will have once nothing is owed.
    pub(super) lengths: [u64; 4],
}

impl<W: Write> Lanes<W> {
    pub(super) const fn new(sinks: [W; 4], seek: Option<Seek<W>>) -> Self {
        let (lane, bytes) = (Lane::Values, [0; LONGEST]);
        Self { sinks, seek, lane, bytes, len: 0, sent: 0, padding: 0, patch: None, lengths: [0; 4] }
    }

    pub(super) fn can_seek(&self) -> bool {
        self.seek.is_some()
    }

    /// Writes what is owed.
    pub(super) fn settle(&mut self) -> Io<W> {
        let sink = &mut self.sinks[self.lane as usize];
        let patch = self.patch.zip(self.seek);
        if let Some((offset, seek)) = patch {
            seek(sink, SeekFrom::Start(offset + self.sent as u64)).map_err(Error::Sink)?;
        }
        push(sink, self.bytes.get(..self.len).unwrap_or_default(), &mut self.sent)?;
        if let Some((_, seek)) = patch {
            let end = self.lengths[self.lane as usize];
            seek(sink, SeekFrom::Start(end)).map_err(Error::Sink)?;
            self.patch = None;
        }
        while self.padding > 0 {
            let (spaces, mut sent) = (&[b' '; 32][..self.padding.min(32)], 0);
            let result = push(sink, spaces, &mut sent);
            self.padding -= sent;
            result?;
        }
        Ok(())
    }

    fn owe(&mut self, lane: Lane, write: impl FnOnce(&mut Writer)) {
        let mut out = Writer::new(&mut self.bytes);
        write(&mut out);
        (self.lane, self.len, self.sent) = (lane, out.written().len(), 0);
    }

    /// Appends a record. `Ok` means that it reaches the sink, now or before any later one.
    #[inline]
    pub(super) fn append(&mut self, lane: Lane, write: impl FnOnce(&mut Writer)) -> Io<W> {
        self.settle()?;
        self.owe(lane, write);
        self.lengths[lane as usize] += self.len as u64;
        let _ = self.settle();
        Ok(())
    }

    /// Overwrites the count at `offset`. `Ok` means the same as for [`append`](Self::append).
    pub(super) fn patch(&mut self, lane: Lane, offset: u64, count: u32) -> Io<W> {
        self.settle()?;
        self.owe(lane, |out| _ = out.bytes(&count.to_le_bytes()));
        self.patch = Some(offset);
        let _ = self.settle();
        Ok(())
    }

    /// Writes the text of the string whose head was just appended to the values.
    ///
    /// The text is only borrowed. If the sink fails, the rest of it is owed as spaces, which
    /// keeps the file valid, and the value must not be used.
    pub(super) fn append_text(&mut self, text: &str) -> Io<W> {
        let (mut sent, lane) = (0, Lane::Values as usize);
        self.lengths[lane] += text.len() as u64;
        if let Err(error) = self.settle() {
            self.padding = text.len();
            return Err(error);
        }
        let mut attempt = || push(&mut self.sinks[lane], text.as_bytes(), &mut sent);
        attempt().or_else(|_| attempt()).inspect_err(|_| {
            let whole = (sent..text.len()).find(|&at| text.is_char_boundary(at));
            let character = text.as_bytes().get(sent..whole.unwrap_or(text.len()));
            self.owe(Lane::Values, |out| _ = out.bytes(character.unwrap_or_default()));
            self.padding = text.len() - sent - self.len;
        })
    }

    pub(super) fn flush(&mut self, lane: Lane) -> Io<W> {
        self.settle()?;
        sink::flush(&mut self.sinks[lane as usize])
    }
}
