//! Records that the encoder cannot make again by itself, kept so that it can repeat them.

use heapless::{Vec, VecView};

/// A note starts with its owner (4 bytes), the length of its body (2) and its tag.
const HEAD: usize = 7;

#[derive(Debug)]
pub(super) struct Storage<const N: usize> {
    bytes: Vec<u8, N>,
    sent: usize,
}

impl<const N: usize> Storage<N> {
    pub(super) const fn new() -> Self {
        const { assert!(N <= u16::MAX as usize, "notes take at most 65,535 bytes") };
        Self { bytes: Vec::new(), sent: 0 }
    }

    #[inline(always)]
    pub(super) fn view(&mut self) -> Option<Notes<'_>> {
        (N > 0).then_some(Notes { bytes: self.bytes.as_mut_view(), sent: &mut self.sent })
    }
}

/// Metadata, trace attributes and modules, with a mark behind those that were sent.
pub struct Notes<'a> {
    bytes: &'a mut VecView<u8>,
    sent: &'a mut usize,
}

impl Notes<'_> {
    /// Keeps a note whose body is the `pieces` joined, if there is room.
    pub(crate) fn keep(&mut self, owner: u32, tag: u8, pieces: &[&[u8]]) -> bool {
        let len: usize = pieces.iter().map(|piece| piece.len()).sum();
        if HEAD + len > self.bytes.capacity() - self.bytes.len() {
            return false;
        }
        let ([a, b, c, d], [low, high]) = (owner.to_le_bytes(), (len as u16).to_le_bytes());
        for piece in [&[a, b, c, d, low, high, tag][..]].iter().chain(pieces) {
            let _ = self.bytes.extend_from_slice(piece);
        }
        true
    }

    fn at(&self, offset: usize) -> Option<(u32, u8, &[u8])> {
        let (&[a, b, c, d, low, high, tag], rest) =
            self.bytes.get(offset..)?.split_first_chunk()?;
        let body = rest.get(..u16::from_le_bytes([low, high]).into())?;
        Some((u32::from_le_bytes([a, b, c, d]), tag, body))
    }

    /// The length of the first body that is yet to be sent.
    pub(crate) fn next_len(&self) -> Option<usize> {
        self.at(*self.sent).map(|(_, _, body)| body.len())
    }

    /// Moves the mark past the next note, and returns its tag and body.
    pub(crate) fn take(&mut self) -> Option<(u8, &[u8])> {
        let offset = *self.sent;
        *self.sent += HEAD + self.next_len()?;
        self.at(offset).map(|(_, tag, body)| (tag, body))
    }

    pub(crate) fn rewind(&mut self) {
        *self.sent = 0;
    }

    /// Removes the notes of `owner`, and returns whether one of them was waiting to be sent.
    pub(crate) fn remove(&mut self, owner: u32) -> bool {
        let (mut from, mut to, sent, mut waiting) = (0, 0, *self.sent, false);
        while let Some((of, _, body)) = self.at(from) {
            let len = HEAD + body.len();
            if of != owner {
                // Nothing moves until a note is removed.
                for offset in 0..if to < from { len } else { 0 } {
                    let byte = self.bytes.get(from + offset).copied().unwrap_or_default();
                    if let Some(place) = self.bytes.get_mut(to + offset) {
                        *place = byte;
                    }
                }
                to += len;
            } else if from < sent {
                *self.sent -= len;
            } else {
                waiting = true;
            }
            from += len;
        }
        self.bytes.truncate(to);
        waiting
    }
}
