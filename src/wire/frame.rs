//! The envelope of a frame: prefix, header and check.

use xxhash_rust::xxh32::xxh32;

use super::{Reader, Writer, unzigzag, zigzag};

/// Neither byte occurs in UTF-8, so console text never looks like a frame.
pub const MARKER: [u8; 2] = [0xfb, 0xf5];
pub const VERSION: u8 = 1;
/// Marker, version, flags, length and the prefix's own check.
pub const PREFIX_LEN: usize = 7;
/// Where the header's second part starts.
pub const SETTING_AT: usize = PREFIX_LEN + 8;
pub const CHECK_LEN: usize = 4;
/// The smallest buffer that holds the largest header and the largest short record.
pub const MIN_BUFFER: usize = 128;
pub const MAX_LEN: usize = 32_768;

/// The frame holds a long record or a piece of one.
pub const DEFINES: u8 = 1;
/// From this frame on, nothing depends on an earlier one.
pub const FRESH: u8 = 2;
/// A flush ended the frame, so the stream may end here.
pub const FLUSHED: u8 = 4;
/// The header has an anchor.
pub const ANCHORED: u8 = 8;

/// What lets a frame be placed and timed alone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Header {
    /// The check of the stream's first frame, which tells boots with one run id apart.
    pub boot: u32,
    /// The check of the frame before.
    pub link: u32,
    pub run: u64,
    pub stream: u32,
    /// Frames before this one.
    pub sequence: u64,
    /// Events recorded or dropped before this frame.
    pub position: u64,
    pub trace: u32,
    /// What the first time delta counts from.
    pub ticks: u64,
    pub hz: u64,
    /// Tick 0 in nanoseconds since 1970.
    pub anchor: Option<i64>,
}

impl Header {
    /// The first part of the header.
    #[inline(always)]
    pub fn links(&self) -> [u8; 8] {
        (u64::from(self.boot) | u64::from(self.link) << 32).to_le_bytes()
    }

    /// The second part, which is the same from frame to frame.
    #[inline(always)]
    pub fn write_setting(&self, out: &mut Writer) {
        out.varint(self.run).varint(self.stream.into()).varint(self.hz);
        if let Some(anchor) = self.anchor {
            out.varint(zigzag(anchor));
        }
    }

    /// The last part.
    #[inline(always)]
    pub fn write_place(&self, out: &mut Writer) {
        out.varint(self.sequence)
            .varint(self.position)
            .varint(self.trace.into())
            .varint(self.ticks);
    }

    #[inline(always)]
    fn read(bytes: &mut Reader, flags: u8) -> Option<Self> {
        Some(Self {
            boot: u32::from_le_bytes(bytes.array()?),
            link: u32::from_le_bytes(bytes.array()?),
            run: bytes.varint()?,
            stream: bytes.varint32()?,
            hz: bytes.varint()?,
            anchor: if flags & ANCHORED == 0 { None } else { Some(unzigzag(bytes.varint()?)) },
            sequence: bytes.varint()?,
            position: bytes.varint()?,
            trace: bytes.varint32()?,
            ticks: bytes.varint()?,
        })
    }
}

/// Rejects most false markers before their length is believed.
const fn prefix_check(version: u8, flags: u8, [low, high]: [u8; 2]) -> u8 {
    !(version ^ flags ^ low ^ high)
}

/// Fills in the prefix and the check of `frame`, and returns the check.
#[inline]
pub fn seal(frame: &mut [u8], version: u8, flags: u8) -> u32 {
    let len = (frame.len() as u16).to_le_bytes();
    let Some((body, tail)) = frame.split_last_chunk_mut() else { return 0 };
    if let Some(prefix) = body.first_chunk_mut() {
        let check = prefix_check(version, flags, len);
        *prefix = [MARKER[0], MARKER[1], version, flags, len[0], len[1], check];
    }
    let check = xxh32(body, 0);
    *tail = check.to_le_bytes();
    check
}

/// In place of the wire version: this frame marks a flight recorder's ring.
pub const RING: u8 = 0x81;
pub const RING_MARK_LEN: usize = PREFIX_LEN + 5 + CHECK_LEN;

/// The frame that a ring of `len` bytes starts with.
pub fn ring_mark(len: u32) -> [u8; RING_MARK_LEN] {
    let mut mark = [0; RING_MARK_LEN];
    Writer::new(&mut mark[PREFIX_LEN + 1..]).bytes(&len.to_le_bytes());
    seal(&mut mark, RING, 0);
    mark
}

/// The length of the whole frame that starts with `prefix`, in any wire version.
#[inline]
pub fn length(prefix: [u8; PREFIX_LEN]) -> Option<usize> {
    let [first, second, version, flags, low, high, check] = prefix;
    let len = usize::from(u16::from_le_bytes([low, high]));
    let sound = [first, second] == MARKER && check == prefix_check(version, flags, [low, high]);
    (sound && (PREFIX_LEN + CHECK_LEN..=MAX_LEN).contains(&len)).then_some(len)
}

/// Whether the check of `frame` holds, in any wire version.
#[inline]
pub fn intact(frame: &[u8]) -> bool {
    frame.split_last_chunk().is_some_and(|(body, check)| xxh32(body, 0).to_le_bytes() == *check)
}

/// The wire version that `frame` states.
pub fn version(frame: &[u8]) -> Option<u8> {
    frame.get(MARKER.len()).copied()
}

/// An intact frame, taken apart.
#[derive(Clone, Copy)]
pub struct Frame<'a> {
    pub flags: u8,
    pub header: Header,
    pub records: &'a [u8],
    pub check: u32,
}

impl<'a> Frame<'a> {
    /// In the first frame, the header's `boot` is filled in with the frame's own check.
    #[inline]
    pub fn parse(frame: &'a [u8]) -> Option<Self> {
        let (body, check) = frame.split_last_chunk()?;
        let check = u32::from_le_bytes(*check);
        let mut bytes = Reader(body);
        let [_, _, VERSION, flags, _, _, _] = bytes.array()? else { return None };
        let mut header = Header::read(&mut bytes, flags)?;
        if header.sequence == 0 {
            header.boot = check;
        }
        Some(Self { flags, header, records: bytes.0, check })
    }
}
