//! Making a frame in one go, as a recorder's drain does.

use super::definition::Long;
use super::frame::{self, Build, CHECK_LEN, Header, PREFIX_LEN};
use super::{Writer, copy};

/// A frame that is being filled. Dropping it leaves no trace.
pub(crate) struct FrameWriter<'a> {
    out: Writer<'a>,
    header_len: usize,
    flags: u8,
}

impl<'a> FrameWriter<'a> {
    /// The most that a frame of a recorder's ring takes beside its records.
    pub(crate) const MOST_OVERHEAD: usize = 96;
    /// The most that a long record takes beside its body.
    const LONG_HEAD: usize = 4;

    #[inline]
    pub(crate) fn new(bytes: &'a mut [u8], header: &Header, build: Build<&[u8; 4]>) -> Self {
        let mut out = Writer::new(bytes).after(PREFIX_LEN);
        header.source.write(out.bytes(&header.chain.links()));
        let anchored = if header.source.anchor.is_some() { frame::ANCHORED } else { 0 };
        let fresh = if header.chain.sequence == 0 { frame::FRESH } else { 0 };
        let flags = anchored | fresh | header.start.write(&header.chain, &mut out);
        let flags = flags | build.write(&mut out);
        Self { header_len: out.len(), out, flags }
    }

    #[inline]
    pub(crate) fn has_records(&self) -> bool {
        self.out.len() > self.header_len
    }

    /// The length that it has once it is sealed.
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.out.len() + CHECK_LEN
    }

    /// Appends whole `records`, for which there must be room.
    #[inline]
    pub(crate) fn records(&mut self, records: &[u8]) {
        self.out.len += copy(self.out.bytes.get_mut(self.out.len..).unwrap_or_default(), records);
    }

    /// Appends `long` if that leaves the frame at most `limit` bytes long, and else returns `None`.
    ///
    /// One that is longer than any frame starts an empty one that has no limit, and gives `None` too.
    /// `done` then counts the bytes of its body so far, and it must be the next frame's first record.
    #[inline(never)]
    pub(crate) fn long(&mut self, long: Long, limit: usize, done: &mut usize) -> Option<()> {
        // Writing its length takes room for ten bytes.
        let len = self.len() + Self::LONG_HEAD + long.len().max(4);
        let capacity = self.out.bytes.len();
        let is_admitted = len <= limit.min(capacity) || !self.has_records() && limit >= capacity;
        if *done == 0 && !is_admitted {
            return None;
        }
        self.flags |= frame::DEFINES;
        long.put(&mut self.out, done).then(|| *done = 0)
    }

    /// Ends it with more `flags`. Returns its length and its check.
    #[inline]
    pub(crate) fn seal(self, flags: u8) -> (usize, u32) {
        let len = self.len();
        let bytes = self.out.bytes.get_mut(..len).unwrap_or_default();
        (len, frame::seal(bytes, frame::RECORDER_VERSION, self.flags | flags))
    }
}
