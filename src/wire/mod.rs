//! The byte layouts, for the encoder and for `bxes-host-tools`.
//!
//! The bytes are stable, and `docs/frames.md` and `docs/bxes.md` specify them. These Rust
//! items are not: they may change in any release.

pub mod builtin;
pub mod callers;
pub(crate) mod check;
pub mod classic;
pub(crate) mod cursor;
pub mod definition;
#[cfg_attr(not(feature = "recorder"), allow(dead_code, reason = "the recorder writes pages"))]
pub mod dump;
pub mod dump_pages;
pub mod frame;
#[cfg(feature = "recorder")]
pub(crate) mod frame_writer;
pub(crate) mod framer;
pub mod kernel;
pub mod record;
pub(crate) mod send;
pub(crate) mod short;
pub(crate) mod staging;
pub mod tag;
#[cfg_attr(not(feature = "recorder"), allow(dead_code, reason = "macros use the rest"))]
pub(crate) mod untimed;
#[cfg(feature = "recorder")]
pub(crate) mod usual;
pub mod value;
pub mod warnings;

pub use self::cursor::rarely;
use self::cursor::{Cursor, MOST_WIDE_VARINT};

/// Writes into a slice, and drops what does not fit. Callers size the slice for the worst case.
pub struct Writer<'a> {
    bytes: &'a mut [u8],
    len: usize,
}

impl<'a> Writer<'a> {
    #[inline]
    pub fn new(bytes: &'a mut [u8]) -> Self {
        Self { bytes, len: 0 }
    }

    /// Goes on behind the first `len` bytes.
    #[inline]
    pub fn after(self, len: usize) -> Self {
        Self { len, ..self }
    }

    #[inline]
    pub fn byte(&mut self, byte: u8) -> &mut Self {
        if let Some(place) = self.bytes.get_mut(self.len) {
            *place = byte;
            self.len += 1;
        }
        self
    }

    #[inline(never)]
    pub fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        let room = self.bytes.get_mut(self.len..).unwrap_or_default();
        self.len += room.len().min(bytes.len());
        for (place, &byte) in room.iter_mut().zip(bytes) {
            *place = byte;
            // This keeps the compiler from calling `memcpy`, which takes 700 bytes of flash.
            #[cfg(target_os = "none")]
            core::sync::atomic::compiler_fence(core::sync::atomic::Ordering::Release);
        }
        self
    }

    /// Unsigned LEB128. It takes room for ten bytes, however few it writes.
    #[cfg_attr(target_os = "none", inline(never))]
    #[cfg_attr(not(target_os = "none"), inline)]
    #[allow(unsafe_code)]
    pub fn varint(&mut self, number: u64) -> &mut Self {
        let room =
            self.bytes.get_mut(self.len..).and_then(<[u8]>::first_chunk_mut::<MOST_WIDE_VARINT>);
        debug_assert!(room.is_some(), "a varint needs room for its longest form");
        if let Some(room) = room {
            let start = room.as_mut_ptr();
            // SAFETY: there is room for the longest.
            let mut out = unsafe { Cursor::new(start, MOST_WIDE_VARINT) };
            out.wide_varint(number);
            self.len += out.distance_from(start);
        }
        self
    }

    /// Takes back what was written into the last `len` bytes.
    #[inline]
    pub(crate) fn leave_free(&mut self, len: usize) -> &mut Self {
        self.len = self.len.min(self.bytes.len().saturating_sub(len));
        self
    }

    #[inline]
    #[allow(clippy::len_without_is_empty)]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn written(&self) -> &[u8] {
        self.bytes.get(..self.len).unwrap_or_default()
    }
}

/// Copies as much as fits. `memcpy` would take 700 bytes of flash, and a loop over bytes would
/// take a third of the time of recording.
#[inline]
pub(crate) fn copy(to: &mut [u8], from: &[u8]) -> usize {
    #[inline(always)]
    fn block(to: &mut [u8; 16], from: &[u8; 16]) {
        *to = u128::from_ne_bytes(*from).to_ne_bytes();
        // This keeps the compiler from calling `memcpy` after all.
        core::sync::atomic::compiler_fence(core::sync::atomic::Ordering::Release);
    }

    let len = to.len().min(from.len());
    let (to, from) = (&mut to[..len], &from[..len]);
    let (Some(to_last), Some(from_last)) = (to.last_chunk_mut(), from.last_chunk()) else {
        return Writer::new(to).bytes(from).len();
    };
    // It overlaps the last whole block.
    block(to_last, from_last);
    for (to, from) in to.as_chunks_mut().0.iter_mut().zip(from.as_chunks().0) {
        block(to, from);
    }
    len
}

/// Reads from a slice. `None` means that the bytes end early or are malformed.
#[derive(Clone, Copy)]
pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    #[inline(always)]
    pub fn byte(&mut self) -> Option<u8> {
        self.array().map(|[byte]| byte)
    }

    #[inline(always)]
    pub fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (first, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(*first)
    }

    #[inline]
    pub fn take(&mut self, len: usize) -> Option<&'a [u8]> {
        self.0.split_off(..len)
    }

    #[inline(always)]
    pub fn varint(&mut self) -> Option<u64> {
        if !cursor::DESKTOP {
            return self.any_varint();
        }
        match *self.0 {
            [only @ ..0x80, ref rest @ ..] => {
                self.0 = rest;
                Some(only.into())
            }
            [low, high @ ..0x80, ref rest @ ..] => {
                self.0 = rest;
                Some(u64::from(low & 0x7f) | u64::from(high) << 7)
            }
            _ => {
                rarely();
                self.any_varint()
            }
        }
    }

    #[inline(always)]
    fn any_varint(&mut self) -> Option<u64> {
        let mut number = 0;
        for shift in (0..63).step_by(7) {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(number);
            }
        }
        self.byte().filter(|&last| last < 2).map(|last| number | u64::from(last) << 63)
    }

    #[inline(always)]
    pub fn varint32(&mut self) -> Option<u32> {
        self.varint()?.try_into().ok()
    }

    #[inline(always)]
    pub fn varint16(&mut self) -> Option<u16> {
        self.varint()?.try_into().ok()
    }

    /// A little-endian number of up to four bytes.
    #[inline(always)]
    pub fn word(&mut self, len: usize) -> Option<u32> {
        Some(self.take(len)?.iter().rev().fold(0, |word, &byte| word << 8 | u32::from(byte)))
    }

    /// Bytes behind their varint length.
    pub fn counted(&mut self) -> Option<&'a [u8]> {
        let len = self.varint()?.try_into().ok()?;
        self.take(len)
    }
}

#[inline(always)]
pub const fn zigzag(number: i64) -> u64 {
    (number << 1 ^ number >> 63) as u64
}

#[inline(always)]
pub const fn unzigzag(number: u64) -> i64 {
    (number >> 1) as i64 ^ -((number & 1) as i64)
}
