//! The four sinks, and the rest of the one record that a sink took only in part.

use embedded_io::{SeekFrom, Write};

use crate::wire::Writer;
use crate::wire::classic::EVENT_LEN;
use crate::wire::send::{self, push};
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
/// The lanes that hold what the traces refer to.
pub(super) const DEFINITIONS: [Lane; 3] = [Lane::Values, Lane::Pairs, Lane::Metadata];

pub(super) type Seek<W> = fn(&mut W, SeekFrom) -> Result<u64, <W as embedded_io::ErrorType>::Error>;
pub(super) type Io<W> = Result<(), Error<<W as embedded_io::ErrorType>::Error>>;

/// A trace's first event carries that trace's attributes too.
pub(super) const MAX_PAIRS: usize = 2 * MAX_ATTRIBUTES;
const LONGEST: usize = EVENT_LEN + 4 * MAX_PAIRS;
const SPACES: &[u8] = &[b' '; 32];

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
    lengths: [u64; 4],
}

impl<W: Write> Lanes<W> {
    pub(super) const fn new(sinks: [W; 4], seek: Option<Seek<W>>) -> Self {
        Self {
            sinks,
            seek,
            lane: Lane::Values,
            bytes: [0; LONGEST],
            len: 0,
            sent: 0,
            padding: 0,
            patch: None,
            lengths: [0; 4],
        }
    }

    /// The length that the lane's sink will have once nothing is owed.
    pub(super) fn len_of(&self, lane: Lane) -> u64 {
        self.lengths[lane as usize]
    }

    /// The same for all four together.
    pub(super) fn total_len(&self) -> u64 {
        self.lengths.iter().sum()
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
            let spaces = &SPACES[..self.padding.min(SPACES.len())];
            let mut sent = 0;
            let result = push(sink, spaces, &mut sent);
            self.padding -= sent;
            result?;
        }
        Ok(())
    }

    /// Makes what `write` writes the debt. Nothing else may be owed.
    fn owe(&mut self, lane: Lane, write: impl FnOnce(&mut Writer)) {
        let mut out = Writer::new(&mut self.bytes);
        write(&mut out);
        self.lane = lane;
        self.len = out.written().len();
        self.sent = 0;
    }

    /// Appends a record. `Ok` means that it reaches the sink, now or before any later one.
    #[inline]
    pub(super) fn append(&mut self, lane: Lane, write: impl FnOnce(&mut Writer)) -> Io<W> {
        self.settle()?;
        self.owe(lane, write);
        self.lengths[lane as usize] += self.len as u64;
        // What the sink does not take stays owed, and the next write reports the failure.
        let _ = self.settle();
        Ok(())
    }

    /// Overwrites the count at `offset`. `Ok` means the same as for [`append`](Self::append).
    pub(super) fn patch(&mut self, lane: Lane, offset: u64, count: u32) -> Io<W> {
        self.settle()?;
        self.owe(lane, |out| {
            out.bytes(&count.to_le_bytes());
        });
        self.patch = Some(offset);
        let _ = self.settle();
        Ok(())
    }

    /// Writes the text of the string whose head was just appended to the values.
    ///
    /// The text is only borrowed. If the sink fails, the rest of it is owed as spaces, which
    /// keeps the file valid, and the value must not be used.
    pub(super) fn append_text(&mut self, text: &str) -> Io<W> {
        self.lengths[Lane::Values as usize] += text.len() as u64;
        if let Err(error) = self.settle() {
            self.padding = text.len();
            return Err(error);
        }
        let sink = &mut self.sinks[Lane::Values as usize];
        let mut sent = 0;
        let mut result = push(sink, text.as_bytes(), &mut sent);
        if result.is_err() {
            // A second attempt saves the text from a sink that fails only once.
            result = push(sink, text.as_bytes(), &mut sent);
        }
        if result.is_err() {
            self.owe_rest_of(text, sent);
        }
        result
    }

    /// Owes the end of the character that was cut after `sent` bytes, and spaces for the others.
    fn owe_rest_of(&mut self, text: &str, sent: usize) {
        let boundary = (sent..text.len()).find(|&at| text.is_char_boundary(at));
        let character_end = boundary.unwrap_or(text.len());
        let rest_of_character = text.as_bytes().get(sent..character_end).unwrap_or_default();
        self.owe(Lane::Values, |out| {
            out.bytes(rest_of_character);
        });
        self.padding = text.len() - sent - self.len;
    }

    pub(super) fn flush(&mut self, lane: Lane) -> Io<W> {
        self.settle()?;
        send::flush(&mut self.sinks[lane as usize])
    }
}

#[cfg(test)]
mod tests {
    use embedded_io::Seek as _;

    use super::*;
    use crate::encoder::parts::test_sink::File;

    /// Lanes that share one file, which shows the order of their writes.
    fn lanes_over(file: &File) -> Lanes<File> {
        Lanes::new(LANES.map(|_| file.clone()), Some(File::seek))
    }

    fn append(lanes: &mut Lanes<File>, lane: Lane, record: &[u8]) -> Io<File> {
        lanes.append(lane, |out| {
            out.bytes(record);
        })
    }

    #[test]
    fn a_cut_record_is_finished_before_any_lane_takes_another() {
        let file = File::default();
        let mut lanes = lanes_over(&file);
        file.fail_after(2);
        assert!(append(&mut lanes, Lane::Pairs, b"first").is_ok());
        assert!(append(&mut lanes, Lane::Traces, b"refused").is_err());
        file.recover();
        append(&mut lanes, Lane::Traces, b"next").unwrap();
        assert_eq!(file.bytes(), b"firstnext");
        assert_eq!(LANES.map(|lane| lanes.len_of(lane)), [0, 5, 0, 4]);
    }

    #[test]
    fn a_cut_patch_is_finished_and_appending_goes_on_at_the_end() {
        for taken in 0..=4 {
            let file = File::default();
            let mut lanes = lanes_over(&file);
            append(&mut lanes, Lane::Traces, b"<....>").unwrap();
            file.fail_after(taken);
            lanes.patch(Lane::Traces, 1, 0x6463_6261).unwrap();
            file.recover();
            append(&mut lanes, Lane::Traces, b"!").unwrap();
            assert_eq!(file.bytes(), b"<abcd>!", "cut after {taken}");
        }
    }

    #[test]
    fn a_cut_text_keeps_its_length_and_stays_utf8() {
        // The euro sign takes three bytes.
        for (taken, expected) in ["     ", "a    ", "a€ ", "a€ ", "a€ "].iter().enumerate() {
            let file = File::default();
            let mut lanes = lanes_over(&file);
            file.fail_after(taken);
            assert!(lanes.append_text("a€b").is_err());
            file.recover();
            lanes.settle().unwrap();
            assert_eq!(file.bytes(), expected.as_bytes(), "cut after {taken}");
        }
    }

    #[test]
    fn a_text_behind_a_cut_head_becomes_spaces() {
        let file = File::default();
        let mut lanes = lanes_over(&file);
        file.fail_after(1);
        append(&mut lanes, Lane::Values, b"head").unwrap();
        assert!(lanes.append_text(&"x".repeat(70)).is_err());
        file.fail_after(40);
        assert!(lanes.settle().is_err());
        file.recover();
        lanes.settle().unwrap();
        assert_eq!(file.bytes(), [&b"head"[..], &[b' '; 70]].concat());
        assert_eq!(lanes.total_len(), 74);
    }
}
