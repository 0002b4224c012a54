//! Frames that travelled as messages on a defmt channel.
//!
//! A message of `DefmtSink` is an index (u16), the firmware's timestamp, a length (u32) and that
//! many bytes. defmt's own decoder believes the lengths in damaged messages, and loses its place in
//! a raw channel, so this looks for that one form itself.

use std::io::{self, BufRead, Read};
use std::path::Path;

use bxes_encoder::wire::frame::{self, MARKER};
use object::ObjectSymbol;

use crate::bytes::Input;
use crate::error::{InFile, Result};
use crate::symbols::elf;

/// The message of `DefmtSink`.
const FORMAT: &str = "bxes:{=[u8]}";
const MOST_TIMESTAMP: usize = 32;
/// No message of ours is longer.
pub(crate) const MOST_MESSAGE: usize = 1 << 17;

/// How one firmware sends the sink's messages.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Channel {
    index: [u8; 2],
    is_raw: bool,
}

/// The distinct channels of those ELF files that have a `DefmtSink`.
pub(crate) fn channels<'a>(elves: impl Iterator<Item = &'a Path>) -> Result<Vec<Channel>> {
    let mut channels = Vec::new();
    for path in elves {
        let bytes = elf::open(path).in_file(path)?;
        let file = elf::parse(&bytes).in_file(path)?;
        let find = |text| elf::find_symbol(&file, text, |_| true);
        if let Some(message) = find(FORMAT) {
            let is_raw = find("_defmt_encoding_ = raw").is_some();
            channels.push(Channel { index: (message.address() as u16).to_le_bytes(), is_raw });
        }
    }
    channels.sort_unstable();
    channels.dedup();
    Ok(channels)
}

/// Undoes defmt's usual encoding, rzCOBS, which is read from the end. Zeros may follow the message.
pub(crate) fn unstuffed(mut encoded: &[u8]) -> Option<Vec<u8>> {
    let mut message = Vec::with_capacity(encoded.len());
    while let Some(&code) = encoded.split_off_last() {
        if code < 0x80 {
            // Each bit stands for a zero, or for the next byte.
            for bit in (0..7).rev() {
                message.push(if code >> bit & 1 == 1 { 0 } else { *encoded.split_off_last()? });
            }
            continue;
        }
        if code < 0xff {
            message.push(0);
        }
        let run = encoded.split_off(encoded.len().checked_sub(usize::from(code - 0x80) + 7)?..)?;
        message.extend(run.iter().rev());
    }
    message.reverse();
    Some(message)
}

/// The bytes that a message holds, if its timestamp takes `timestamp` bytes.
fn payload_at(message: &[u8], timestamp: usize) -> Option<&[u8]> {
    let (len, rest) = message.get(2 + timestamp..)?.split_first_chunk()?;
    rest.get(..u32::from_le_bytes(*len) as usize)
}

/// The bytes that an [`unstuffed`] message holds, if it has the form of the sink's.
pub(crate) fn payload(message: &[u8]) -> Option<&[u8]> {
    (0..=MOST_TIMESTAMP).find_map(|timestamp| {
        let payload = payload_at(message, timestamp).filter(|it| !it.is_empty())?;
        let padding = &message[6 + timestamp + payload.len()..];
        (padding.len() <= 7 && padding.iter().all(|&byte| byte == 0)).then_some(payload)
    })
}

/// The length of the frame that `bytes` start with.
fn stated_len(bytes: &[u8]) -> Option<usize> {
    frame::length(*bytes.first_chunk()?)
}

/// The bytes of the sink's messages, without the firmware's own. A damaged message leaves a gap
/// in the frames, which is counted there.
struct Unwrapped<'a> {
    channel: Channel,
    input: Input<'a>,
    ready: io::Cursor<Vec<u8>>,
    /// In a raw channel: the timestamp's length, and how much the last frame still lacks.
    timestamp: usize,
    owed: usize,
}

pub(super) fn unwrap(channel: Channel, input: Input) -> Input {
    Input::new(Unwrapped { channel, input, ready: io::Cursor::default(), timestamp: 0, owed: 0 })
}

/// The channel whose messages `head` has. Another build's may match a few of them by chance.
pub(super) fn channel_of(head: &[u8], channels: &[Channel]) -> Option<Channel> {
    let with_yield = |&channel: &Channel| {
        let mut bytes = Vec::new();
        let _ = unwrap(channel, Input::new(head)).read_to_end(&mut bytes);
        frame::is_any_in(&bytes).then_some((bytes.len(), channel))
    };
    channels.iter().filter_map(with_yield).max().map(|(_, channel)| channel)
}

impl Unwrapped<'_> {
    /// Takes one message, and returns its bytes if it is the sink's.
    fn next_stuffed(&mut self) -> Option<Vec<u8>> {
        let has_end = memchr::memchr(0, self.input.peek(1)).is_some();
        let bytes = self.input.peek(if has_end { 1 } else { MOST_MESSAGE });
        let len = memchr::memchr(0, bytes).unwrap_or(bytes.len());
        let message = unstuffed(&bytes[..len]);
        let used = bytes.len().min(len + 1);
        self.input.consume(used);
        payload(&message.filter(|it| it.starts_with(&self.channel.index))?).map(Vec::from)
    }

    /// Nothing divides raw messages, so one counts only if it starts a frame or goes on with one.
    fn next_raw(&mut self) -> Option<Vec<u8>> {
        let bytes = self.input.peek(2);
        if !bytes.starts_with(&self.channel.index) {
            let next = memchr::memchr(self.channel.index[0], &bytes[1..]);
            let skipped = next.map_or(bytes.len(), |at| at + 1);
            self.input.consume(skipped);
            return None;
        }
        let bytes = self.input.peek(MOST_MESSAGE);
        let goes_on =
            payload_at(bytes, self.timestamp).filter(|it| (1..=self.owed).contains(&it.len()));
        let starts = (0..=MOST_TIMESTAMP).find_map(|timestamp| {
            let payload = payload_at(bytes, timestamp)?;
            Some((timestamp, payload, stated_len(payload)?))
        });
        let payload = match (starts, goes_on) {
            (Some((timestamp, payload, frame_len)), _) => {
                self.timestamp = timestamp;
                self.owed = frame_len.saturating_sub(payload.len());
                // With a damaged length, the message ends where its frame does.
                let is_alone =
                    !payload.get(frame_len..).is_some_and(|rest| rest.starts_with(&MARKER));
                let is_ring = frame::version(payload).is_some_and(|version| version >= 0x80);
                let len =
                    if is_alone && !is_ring { payload.len().min(frame_len) } else { payload.len() };
                Some(payload[..len].to_vec())
            }
            (None, Some(payload)) => {
                self.owed -= payload.len();
                Some(payload.to_vec())
            }
            (None, None) => None,
        };
        // A message that lost a byte reaches into the next, so only an intact one is passed over.
        let intact = payload.as_ref().filter(|it| frame::is_at_start(it));
        self.input.consume(intact.map_or(1, |it| 6 + self.timestamp + it.len()));
        payload
    }
}

impl Read for Unwrapped<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty() && !self.input.fill_buf()?.is_empty() {
            let bytes = if self.channel.is_raw { self.next_raw() } else { self.next_stuffed() };
            self.ready = io::Cursor::new(bytes.unwrap_or_default());
        }
        self.ready.read(into)
    }
}
