//! The envelope of a frame: prefix, header and check.

use super::check::check;
use super::warnings::Warnings;
use super::{Reader, Writer, unzigzag, zigzag};

/// Neither byte occurs in UTF-8, so console text never looks like a frame.
pub const MARKER: [u8; 2] = [0xfb, 0xf5];
/// The wire version that an encoder writes.
pub const VERSION: u8 = 2;
/// The one that a recorder writes, which is the newest. It gives some tags of built events to functions.
pub const RECORDER_VERSION: u8 = 3;
/// The oldest that the host reads.
pub const FIRST_VERSION: u8 = 1;
/// Marker, version, flags, length and the prefix's own check.
pub const PREFIX_LEN: usize = 7;
/// Where the header's second part starts.
pub const SOURCE_AT: usize = PREFIX_LEN + 8;
pub const CHECK_LEN: usize = 4;
/// The smallest frame that an encoder may be given.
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
/// The header names a task and an interrupt.
pub const SCHEDULED: u8 = 16;
/// The header has a generation and warnings.
pub const EXTENDED: u8 = 32;
/// The header ends with the start of a build id.
pub const IDENTIFIED: u8 = 64;
/// The names and keys of sites are only in the ELF file.
pub const NAMES_IN_ELF: u8 = 128;

/// The program that a recorder is part of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Build<Id = [u8; 4]> {
    /// The first bytes of its GNU build id.
    pub id: Option<Id>,
    pub has_names_only_in_elf: bool,
}

impl<Id: AsRef<[u8]>> Build<Id> {
    /// Writes the id if there is one, and returns the flags that go with it.
    #[inline(always)]
    pub fn write(&self, out: &mut Writer) -> u8 {
        let names = if self.has_names_only_in_elf { NAMES_IN_ELF } else { 0 };
        let Some(id) = &self.id else { return names };
        out.bytes(id.as_ref());
        names | IDENTIFIED
    }
}

impl Build {
    #[inline(always)]
    pub(super) fn read(bytes: &mut Reader, flags: u8) -> Option<Self> {
        let id = if flags & IDENTIFIED == 0 { None } else { Some(bytes.array()?) };
        Some(Self { id, has_names_only_in_elf: flags & NAMES_IN_ELF != 0 })
    }
}

/// Where a stream comes from, and what its ticks mean. It rarely changes from frame to frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Source {
    pub run: u64,
    pub stream: u32,
    pub hz: u64,
    /// Tick 0 in nanoseconds since 1970.
    pub anchor: Option<i64>,
}

impl Source {
    #[inline(always)]
    pub fn write(&self, out: &mut Writer) {
        out.varint(self.run).varint(self.stream.into()).varint(self.hz);
        if let Some(anchor) = self.anchor {
            out.varint(zigzag(anchor));
        }
    }

    #[inline(always)]
    fn read(bytes: &mut Reader, flags: u8) -> Option<Self> {
        Some(Self {
            run: bytes.varint()?,
            stream: bytes.varint32()?,
            hz: bytes.varint()?,
            anchor: if flags & ANCHORED == 0 { None } else { Some(unzigzag(bytes.varint()?)) },
        })
    }
}

/// A frame's place among the frames of its stream.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Chain {
    /// The check of the stream's first frame, which tells boots with one run id apart.
    pub boot: u32,
    /// The check of the frame before.
    pub link: u32,
    /// Frames before this one.
    pub sequence: u64,
    /// Events recorded or dropped before this frame.
    pub position: u64,
}

impl Chain {
    /// The first part of a header.
    #[inline(always)]
    pub fn links(&self) -> [u8; 8] {
        (u64::from(self.boot) | u64::from(self.link) << 32).to_le_bytes()
    }

    /// Moves on to the frame after the one with this `check`. It leaves the position.
    #[inline(always)]
    pub(crate) fn pass(&mut self, check: u32) {
        if self.sequence == 0 {
            self.boot = check;
        }
        self.link = check;
        self.sequence += 1;
    }
}

/// The state that a frame's records start from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Start {
    pub trace: u64,
    /// What the first time delta counts from.
    pub ticks: u64,
    /// The task that has the processor, or 0.
    pub running: u16,
    /// The interrupt that is being handled, or 0.
    pub interrupt: u16,
    /// How often the stream has begun its ids anew.
    pub generation: u32,
    pub warnings: Warnings,
}

impl Start {
    /// Writes the last part of a header, and returns the flags that say which fields it has.
    #[inline(always)]
    pub fn write(&self, chain: &Chain, out: &mut Writer) -> u8 {
        let mut flags = 0;
        out.varint(chain.sequence).varint(chain.position).varint(self.trace).varint(self.ticks);
        if self.running | self.interrupt != 0 {
            flags |= SCHEDULED;
            out.varint(self.running.into()).varint(self.interrupt.into());
        }
        if self.generation | self.warnings.0 != 0 {
            flags |= EXTENDED;
            out.varint(self.generation.into()).varint(self.warnings.0.into());
        }
        flags
    }

    #[inline(always)]
    fn read(bytes: &mut Reader, flags: u8) -> Option<Self> {
        let mut start = Self { trace: bytes.varint()?, ticks: bytes.varint()?, ..Self::default() };
        if flags & SCHEDULED != 0 {
            start.running = bytes.varint16()?;
            start.interrupt = bytes.varint16()?;
        }
        if flags & EXTENDED != 0 {
            start.generation = bytes.varint32()?;
            start.warnings = Warnings(bytes.varint32()?);
        }
        Some(start)
    }
}

/// What lets a frame be placed and timed alone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Header {
    pub chain: Chain,
    pub source: Source,
    pub start: Start,
}

impl Header {
    #[inline(always)]
    fn read(bytes: &mut Reader, flags: u8) -> Option<Self> {
        let boot = u32::from_le_bytes(bytes.array()?);
        let link = u32::from_le_bytes(bytes.array()?);
        let source = Source::read(bytes, flags)?;
        let chain = Chain { boot, link, sequence: bytes.varint()?, position: bytes.varint()? };
        Some(Self { chain, source, start: Start::read(bytes, flags)? })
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
        let own_check = prefix_check(version, flags, len);
        *prefix = [MARKER[0], MARKER[1], version, flags, len[0], len[1], own_check];
    }
    let sum = check(body);
    *tail = sum.to_le_bytes();
    sum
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
    frame.split_last_chunk().is_some_and(|(body, tail)| check(body).to_le_bytes() == *tail)
}

/// Whether `bytes` start with an intact frame.
pub fn is_at_start(bytes: &[u8]) -> bool {
    let len = bytes.first_chunk().and_then(|&prefix| length(prefix));
    len.and_then(|len| bytes.get(..len)).is_some_and(intact)
}

/// Whether an intact frame starts at one of the first thousand markers in `bytes`.
pub fn is_any_in(bytes: &[u8]) -> bool {
    let markers = bytes.windows(MARKER.len()).enumerate().filter(|(_, pair)| *pair == MARKER);
    markers.take(1000).any(|(at, _)| is_at_start(&bytes[at..]))
}

/// The wire version that `frame` states.
pub fn version(frame: &[u8]) -> Option<u8> {
    frame.get(MARKER.len()).copied()
}

/// An intact frame, taken apart.
#[derive(Clone, Copy)]
pub struct Frame<'a> {
    pub version: u8,
    pub flags: u8,
    pub header: Header,
    pub build: Build,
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
        let [_, _, version, flags, _, _, _] = bytes.array()?;
        if !(FIRST_VERSION..=RECORDER_VERSION).contains(&version) {
            return None;
        }
        let mut header = Header::read(&mut bytes, flags)?;
        if header.chain.sequence == 0 {
            header.chain.boot = check;
        }
        let build = Build::read(&mut bytes, flags)?;
        Some(Self { version, flags, header, build, records: bytes.0, check })
    }
}
