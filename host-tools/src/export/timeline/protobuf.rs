//! The wire format of Protocol Buffers, written in place.

use crate::bytes::{Output, put_varint};

/// Where the content of a nested message starts.
#[must_use]
pub(super) struct Opened(usize);

/// Appends the fields of messages.
pub(super) struct Fields<'a>(pub(super) &'a mut Output);

impl Fields<'_> {
    #[inline(always)]
    pub(super) fn number(&mut self, field: u32, number: u64) {
        put_varint(self.0, (field << 3).into());
        put_varint(self.0, number);
    }

    pub(super) fn fixed(&mut self, field: u32, bits: u64) {
        put_varint(self.0, (field << 3 | 1).into());
        self.0.put(bits.to_le_bytes());
    }

    pub(super) fn text(&mut self, field: u32, text: &str) {
        put_varint(self.0, (field << 3 | 2).into());
        put_varint(self.0, text.len() as u64);
        self.0.put(text);
    }

    /// Leaves one byte for the length, which is nearly always enough.
    #[inline(always)]
    pub(super) fn open(&mut self, field: u32) -> Opened {
        put_varint(self.0, (field << 3 | 2).into());
        self.0.push(0);
        Opened(self.0.len())
    }

    #[inline(always)]
    pub(super) fn close(&mut self, Opened(start): Opened) {
        match self.0.len() - start {
            len @ ..0x80 => self.0[start - 1] = len as u8,
            len => self.widen(start, len),
        }
    }

    #[cold]
    fn widen(&mut self, start: usize, len: usize) {
        let mut bytes = Vec::new();
        put_varint(&mut bytes, len as u64);
        self.0.splice(start - 1..start, bytes);
    }
}
