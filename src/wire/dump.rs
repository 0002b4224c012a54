//! What flight recorders keep in RAM, for the host to find in a dump.

use super::check::check;
use super::frame::{self, Build, CHECK_LEN, PREFIX_LEN, Start, seal};
use super::{Reader, Writer, tag};
use crate::event::context::trace_of;
use crate::wire::warnings::Warnings;

/// A [`FlightRecorder`](crate::FlightRecorder): a mark, a state, and then whole frames.
pub mod frames {
    use super::{CHECK_LEN, PREFIX_LEN, Reader, Writer, seal};

    /// In place of the wire version: this frame is the mark.
    pub const MARK: u8 = 0x81;
    pub(crate) const MARK_LEN: usize = PREFIX_LEN + 5 + CHECK_LEN;
    /// The count of boots, the place of the next frame, and their complements.
    pub(crate) const STATE_LEN: usize = 16;
    pub const HEAD_LEN: usize = MARK_LEN + STATE_LEN;

    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Mark {
        /// Of the whole ring.
        pub len: u32,
        /// A frame was larger than the ring.
        pub overrun: bool,
    }

    impl Mark {
        pub(crate) fn bytes(self) -> [u8; MARK_LEN] {
            let mut mark = [0; MARK_LEN];
            let mut out = Writer::new(&mut mark).after(PREFIX_LEN);
            out.byte(self.overrun.into()).bytes(&self.len.to_le_bytes());
            seal(&mut mark, MARK, 0);
            mark
        }

        /// Takes an intact frame apart.
        pub fn parse(frame: &[u8]) -> Option<Self> {
            let mut body = Reader(frame.get(PREFIX_LEN..)?);
            Some(Self { overrun: body.byte()? != 0, len: body.word(4)? })
        }
    }

    /// The count of boots and the place of the next frame, as far as their complements agree.
    pub fn read_state(state: &[u8]) -> [Option<u32>; 2] {
        let word = |index: usize| state.as_chunks().0.get(index).map(|&it| u32::from_le_bytes(it));
        [0, 1].map(|index| word(index).filter(|&value| word(index + 2) == Some(!value)))
    }
}

/// In place of the wire version: this frame marks a recorder's ring of pages.
pub(crate) const MARK: u8 = 0x84;
/// The mark of format 3, which names no build, and whose pages hold wire version 2.
const FORMAT_3_MARK: u8 = 0x83;
/// The same, but its checks cover a page's fill, and its notes all hold their text.
pub(crate) const FORMAT_2_MARK: u8 = 0x82;
/// Those of the earlier formats are shorter.
pub const MARK_LEN: usize = 40;
/// The mark and the [`Status`].
pub(crate) const HEAD_LEN: usize = MARK_LEN + size_of::<Status>();

/// Whether a frame that states `version` marks a ring of pages, of any format.
#[inline]
pub const fn is_mark(version: u8) -> bool {
    matches!(version, MARK | FORMAT_3_MARK | FORMAT_2_MARK)
}

/// What never changes about a ring of pages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark {
    pub run: u64,
    pub stream: u32,
    /// 1 after a cold start, and one more after each warm reset.
    pub boots: u32,
    pub page_len: u16,
    pub pages: u16,
    /// Where the first page lies, in words of four bytes from the mark's start.
    pub first_page: u8,
    /// The wire version of the pages' records.
    pub version: u8,
    pub build: Build,
}

impl Mark {
    pub fn write(&self, into: &mut [u8; MARK_LEN]) {
        let mut out = Writer::new(into).after(PREFIX_LEN);
        out.byte(self.first_page).bytes(&self.run.to_le_bytes());
        for word in
            [self.stream, self.boots, u32::from(self.page_len) | u32::from(self.pages) << 16]
        {
            out.bytes(&word.to_le_bytes());
        }
        let flags = self.build.write(&mut out);
        seal(into, MARK, flags);
    }

    /// Takes an intact frame apart.
    pub fn parse(frame: &[u8]) -> Option<Self> {
        let mut body = Reader(frame);
        let [_, _, format, flags, ..] = body.array::<PREFIX_LEN>()?;
        Some(Self {
            first_page: body.byte()?,
            run: u64::from_le_bytes(body.array()?),
            stream: u32::from_le_bytes(body.array()?),
            boots: u32::from_le_bytes(body.array()?),
            page_len: u16::from_le_bytes(body.array()?),
            pages: u16::from_le_bytes(body.array()?),
            version: if format == MARK { frame::RECORDER_VERSION } else { frame::VERSION },
            build: Build::read(&mut body, flags)?,
        })
    }

    /// The bytes from the mark's start to the last page's end.
    pub fn extent(&self) -> usize {
        4 * usize::from(self.first_page) + usize::from(self.pages) * usize::from(self.page_len)
    }
}

/// What changes now and then. It follows the mark.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Status {
    /// The low half of the checksum of all that follows.
    pub check: u16,
    pub anchored: u16,
    pub warnings: Warnings,
    pub anchor: i64,
}

impl Status {
    #[inline]
    pub fn new(warnings: Warnings, anchor: Option<i64>) -> Self {
        let (anchored, anchor) = (u16::from(anchor.is_some()), anchor.unwrap_or(0));
        let mut checked = [0; size_of::<Self>() - 2];
        let mut out = Writer::new(&mut checked);
        out.bytes(&anchored.to_le_bytes()).bytes(&warnings.0.to_le_bytes());
        out.bytes(&anchor.to_le_bytes());
        Self { check: short_check(&checked), anchored, warnings, anchor }
    }

    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let bytes = bytes.get(..size_of::<Self>())?;
        let mut reader = Reader(bytes);
        let status = Self {
            check: u16::from_le_bytes(reader.array()?),
            anchored: u16::from_le_bytes(reader.array()?),
            warnings: Warnings(reader.word(4)?),
            anchor: i64::from_le_bytes(reader.array()?),
        };
        (status.check == short_check(&bytes[2..])).then_some(status)
    }
}

/// The checksum of a status, a page or a note.
#[inline]
pub fn short_check(bytes: &[u8]) -> u16 {
    check(bytes) as u16
}

/// What a page holds. Any two of these differ in four bits or more.
pub(crate) mod kind {
    pub const UNUSED: u8 = 0;
    /// Records, not yet checked.
    pub const RECORDS: u8 = 0x1e;
    /// The same, and they go on from the last of the page before.
    pub const CONTINUED: u8 = 0x2d;
    /// Records, with their check.
    pub const CHECKED: u8 = 0x78;
    pub const NOTES: u8 = 0xe1;
    /// The recorder's table of run-time strings, which the host has no use for.
    pub const TABLE: u8 = 0xd2;
}

/// A page's length, count of events and kind, in one word, so that one store commits a record.
#[derive(Clone, Copy, Debug)]
#[repr(transparent)]
pub(crate) struct PageFill(u32);

impl PageFill {
    #[inline(always)]
    pub const fn new(kind: u8, len: usize) -> Self {
        Self((kind as u32) << 24 | len as u32)
    }

    /// Of the page's head and its records.
    #[inline(always)]
    pub const fn len(self) -> usize {
        self.0 as u16 as usize
    }

    #[inline(always)]
    pub const fn events(self) -> u8 {
        (self.0 >> 16) as u8
    }

    #[inline(always)]
    pub(crate) const fn kind(self) -> u8 {
        (self.0 >> 24) as u8
    }

    #[must_use]
    #[inline(always)]
    pub const fn with_kind(self, kind: u8) -> Self {
        Self(self.0 & 0x00ff_ffff | (kind as u32) << 24)
    }

    #[must_use]
    #[inline(always)]
    pub const fn plus(self, len: usize, events: u32) -> Self {
        Self(self.0.wrapping_add(len as u32).wrapping_add(events << 16))
    }
}

/// The state that a page's records start from.
#[derive(Clone, Copy, Debug)]
#[repr(C, packed(4))]
pub struct PageStart {
    pub ticks: u64,
    pub hz: u32,
    pub running: u16,
    pub interrupt: u16,
    /// In a page that is `kind::CHECKED`, the bits from `CHECK_AT` on are its check. That is of
    /// the bytes from `CHECKED_FROM` on, with those bits as 0. They are stored before the kind
    /// changes, so in a page of another kind they mean nothing.
    pub position: u64,
}

impl PageStart {
    /// The start of a frame whose first records are the page's.
    #[inline(always)]
    pub fn of_frame(&self, warnings: Warnings) -> Start {
        let actor = if self.interrupt == 0 { self.running } else { self.interrupt };
        Start {
            trace: trace_of(actor).into(),
            ticks: self.ticks,
            running: self.running,
            interrupt: self.interrupt,
            generation: 0,
            warnings,
        }
    }
}

/// How a page starts. A page of notes has only the fields before [`NOTES_AT`].
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub(crate) struct PageHead {
    /// The recorder's own link: the bytes from this page to another.
    pub next: i32,
    pub fill: PageFill,
    pub start: PageStart,
}

pub(crate) const CHECK_AT: u32 = 48;
/// A page's check leaves out its link and its fill, which change after the check is taken.
pub(crate) const CHECKED_FROM: usize = 8;
pub(crate) const FORMAT_2_CHECKED_FROM: usize = 4;
pub(crate) const NOTES_AT: usize = 8;
pub(crate) const RECORDS_AT: usize = size_of::<PageHead>();

impl PageHead {
    pub fn parse(page: &[u8]) -> Option<Self> {
        let mut reader = Reader(page);
        let (next, fill) = (reader.word(4)? as i32, PageFill(reader.word(4)?));
        let start = PageStart {
            ticks: u64::from_le_bytes(reader.array()?),
            hz: reader.word(4)?,
            running: u16::from_le_bytes(reader.array()?),
            interrupt: u16::from_le_bytes(reader.array()?),
            position: u64::from_le_bytes(reader.array()?),
        };
        Some(Self { next, fill, start })
    }
}

/// A note in a page: these bytes, and then the body of a long record or of a [`Reference`].
pub(crate) mod note {
    /// The bytes up to the next note.
    pub const SIZE: usize = 0;
    pub const STATE: usize = 1;
    /// Two bytes: the checksum from [`TAG`] to the body's end.
    pub const CHECK: usize = 2;
    pub const TAG: usize = 4;
    /// Of the body.
    pub const LEN: usize = 5;
    pub const BODY: usize = 6;

    /// The state while the note is being written.
    pub const FILLING: u8 = 0x70;
}

/// Stands for a text that lies in the program's ELF file.
///
/// A note with the `tag` of a reference has these [`bytes`](Self::bytes), and then the
/// body of a definition up to its text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Reference {
    /// The low 32 bits.
    pub address: u32,
    pub len: u16,
    /// The checksum of the text, which tells one build's file from another's.
    pub check: u32,
}

impl Reference {
    pub const LEN: usize = 10;
    /// Set in the tag of every long record.
    const IN_FULL: u8 = 0x80;

    /// A text of more than 65,535 bytes gets a reference that matches nothing.
    #[inline]
    pub fn to(text: &[u8]) -> Self {
        Self { address: text.as_ptr().addr() as u32, len: text.len() as u16, check: check(text) }
    }

    /// The tag of a note that stands for a definition with `definition_tag`.
    #[inline]
    pub(crate) const fn tag(definition_tag: u8) -> u8 {
        definition_tag & !Self::IN_FULL
    }

    #[inline]
    pub const fn bytes(self) -> [u8; Self::LEN] {
        let [a0, a1, a2, a3] = self.address.to_le_bytes();
        let [l0, l1] = self.len.to_le_bytes();
        let [c0, c1, c2, c3] = self.check.to_le_bytes();
        [a0, a1, a2, a3, l0, l1, c0, c1, c2, c3]
    }

    /// Takes a note apart, if it is a reference. Beside that it gives the definition's tag, and its
    /// body up to the text.
    pub(crate) fn parse(note_tag: u8, body: &[u8]) -> Option<(Self, u8, &[u8])> {
        let tag = [tag::TEXT, tag::SITE].into_iter().find(|&it| Self::tag(it) == note_tag)?;
        let mut body = Reader(body);
        let reference = Self {
            address: body.word(4)?,
            len: u16::from_le_bytes(body.array()?),
            check: body.word(4)?,
        };
        Some((reference, tag, body.0))
    }

    /// Whether this stands for `text`, wherever that lies.
    pub fn matches(self, text: &[u8]) -> bool {
        text.len() == usize::from(self.len) && check(text) == self.check
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reference_has_the_specified_bytes() {
        let reference = Reference { address: 0x0800_1234, ..Reference::to(b"abc") };
        let body = [0x34, 0x12, 0x00, 0x08, 3, 0, 0xff, 0x53, 0xd1, 0x32, 7];
        assert_eq!(reference.bytes(), body[..Reference::LEN]);
        assert_eq!([tag::TEXT, tag::SITE].map(Reference::tag), [0x70, 0x75]);
        assert_eq!(Reference::parse(0x70, &body), Some((reference, tag::TEXT, &[7][..])));
        assert_eq!(Reference::parse(tag::TEXT, &body), None);
        assert_eq!(Reference::parse(0x70, &body[..9]), None);
        assert!(reference.matches(b"abc") && !reference.matches(b"abd"));
    }
}
