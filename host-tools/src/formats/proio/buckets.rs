//! Finding buckets, and the next one after damage.

use std::io::{BufRead, Read};

use prost::Message;

use super::messages::{BucketHeader, GZIP, LZ4, LZMA, MARKER, NONE};
use crate::bytes::{Expansion, Input};
use crate::error::{Error, Result};
use crate::input::Stream;
use crate::limits::Limits;

/// The marker and the header's length.
const PREFIX: usize = MARKER.len() + 4;

pub(super) struct Bucket {
    pub(super) header: BucketHeader,
    /// Its events, each behind its length. They are fewer than stated if it was cut or damaged.
    contents: Vec<u8>,
}

fn split_event<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (len, after) = rest.split_first_chunk()?;
    let (event, after) = after.split_at_checked(u32::from_le_bytes(*len) as usize)?;
    *rest = after;
    Some(event)
}

impl Bucket {
    pub(super) fn events(&self) -> impl Iterator<Item = &[u8]> {
        let mut rest = &self.contents[..];
        std::iter::from_fn(move || split_event(&mut rest)).take(self.header.events as usize)
    }

    fn is_whole(&self) -> bool {
        let len: usize = self.events().map(|event| 4 + event.len()).sum();
        self.events().count() as u64 == self.header.events && len == self.contents.len()
    }
}

fn header_len(bytes: &[u8]) -> Option<usize> {
    Some(u32::from_le_bytes(*bytes.get(MARKER.len()..)?.first_chunk()?) as usize)
}

fn header(bytes: &[u8]) -> Option<BucketHeader> {
    BucketHeader::decode(bytes.get(PREFIX..)?.get(..header_len(bytes)?)?).ok()
}

/// Whether a bucket starts somewhere in `head`, so that damage at the very start is no obstacle.
pub(super) fn is_any_in(head: &[u8]) -> bool {
    let is_bucket = |at: usize| header(&head[at..]).is_some_and(|it| it.events > 0 && it.size > 0);
    head.starts_with(&MARKER) || memchr::memmem::find_iter(head, &MARKER).take(16).any(is_bucket)
}

fn decoder<'a>(compression: i32, stored: &'a [u8]) -> Result<Box<dyn Read + 'a>> {
    let name = match compression {
        NONE => return Ok(Box::new(stored)),
        GZIP => return Ok(Box::new(flate2::bufread::GzDecoder::new(stored))),
        LZ4 => return Ok(Box::new(lz4_flex::frame::FrameDecoder::new(stored))),
        LZMA => "LZMA".into(),
        other => format!("compression {other}"),
    };
    Err(Error::malformed(format_args!(
        "a bucket uses {name}; write it again with none, gzip or LZ4"
    )))
}

pub(super) struct Buckets<'a> {
    pub(super) input: Input<'a>,
    limits: Limits,
    expansion: Expansion,
    pub(super) damaged: u64,
    pub(super) first_damage: Option<u64>,
}

impl<'a> Buckets<'a> {
    pub(super) fn new(stream: Stream<'a>, limits: Limits) -> Self {
        Self {
            input: stream.input,
            limits,
            expansion: stream.expansion,
            damaged: 0,
            first_damage: None,
        }
    }

    fn skip(&mut self, len: usize) {
        self.first_damage.get_or_insert(self.input.offset());
        self.damaged += len as u64;
        self.input.consume(len);
    }

    /// The next bucket. A damaged one comes with its header and no events.
    pub(super) fn next(&mut self) -> Result<Option<Bucket>> {
        while !self.input.at_end()? {
            let bytes = self.input.peek(PREFIX);
            if !bytes.starts_with(&MARKER) {
                let len = 1 + memchr::memchr(MARKER[0], &bytes[1..]).unwrap_or(bytes.len() - 1);
                self.skip(len);
                continue;
            }
            // A length beyond the limit is far more likely damage than a header.
            let start = header_len(bytes)
                .filter(|&len| len as u64 <= self.limits.max_string)
                .map(|len| PREFIX + len);
            match start.and_then(|start| Some((start, header(self.input.peek(start))?))) {
                Some((start, header)) => return self.contents(start, header).map(Some),
                None => self.skip(1),
            }
        }
        Ok(None)
    }

    fn contents(&mut self, start: usize, header: BucketHeader) -> Result<Bucket> {
        let end = start + self.limits.block(header.size)?;
        let offset = self.input.offset();
        let bytes = self.input.peek(end);
        let is_cut = bytes.len() < end;
        let stored = &bytes[start..end.min(bytes.len())];
        let len = start + stored.len();
        let most = self.expansion.room().min(self.limits.max_block());
        let mut contents = Vec::new();
        let mut source = decoder(header.compression, stored)?.take(most.saturating_add(1));
        let is_sound = source.read_to_end(&mut contents).is_ok();
        drop(source);
        self.limits.block(contents.len() as u64)?;
        self.expansion.give(contents.len() as u64)?;
        let mut bucket = Bucket { header, contents };
        if is_sound && bucket.is_whole() {
            self.input.consume(len);
        } else if is_cut && memchr::memmem::find(stored, &MARKER).is_none() {
            self.first_damage.get_or_insert(offset + len as u64);
            self.input.consume(len);
        } else {
            // The next bucket may start inside what this one claimed.
            bucket.contents.clear();
            self.skip(start);
        }
        Ok(bucket)
    }
}
