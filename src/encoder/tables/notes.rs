//! Records that the encoder cannot make again by itself, kept so that it can repeat them.

use heapless::{Vec, VecView};

use crate::wire::definition::Long;

/// A note starts with its owner (4 bytes), the length of its body (2) and its tag.
const HEAD: usize = 7;

/// How far the notes were sent, as offsets.
#[derive(Debug)]
struct Marks {
    /// The first note that this repeat has yet to send.
    next: u16,
    /// The first note that was never sent whole.
    unsent: u16,
    /// The bytes of the next note's body that went out before the sink was full.
    done: usize,
}

impl Marks {
    const START: Self = Self { next: 0, unsent: 0, done: 0 };
}

#[derive(Debug)]
pub(super) struct Storage<const N: usize> {
    marks: Marks,
    bytes: Vec<u8, N>,
}

impl<const N: usize> Storage<N> {
    pub(super) const fn new() -> Self {
        const { assert!(N <= u16::MAX as usize, "notes take at most 65,535 bytes") };
        Self { bytes: Vec::new(), marks: Marks::START }
    }

    pub(super) fn clear(&mut self) {
        self.bytes.clear();
        self.marks = Marks::START;
    }

    #[inline(always)]
    pub(super) fn view(&mut self) -> Option<Notes<'_>> {
        if N == 0 {
            return None;
        }
        Some(Notes { bytes: self.bytes.as_mut_view(), marks: &mut self.marks })
    }
}

/// One note.
pub(crate) struct Note<'a> {
    owner: u32,
    pub(crate) tag: u8,
    pub(crate) body: &'a [u8],
}

impl Note<'_> {
    /// The bytes that it takes with its head.
    fn stored_len(&self) -> usize {
        HEAD + self.body.len()
    }
}

fn head(owner: u32, len: u16, tag: u8) -> [u8; HEAD] {
    let [a, b, c, d] = owner.to_le_bytes();
    let [low, high] = len.to_le_bytes();
    [a, b, c, d, low, high, tag]
}

fn note_at(bytes: &[u8], offset: usize) -> Option<Note<'_>> {
    let (head, rest) = bytes.get(offset..)?.split_first_chunk::<HEAD>()?;
    let [a, b, c, d, low, high, tag] = *head;
    let owner = u32::from_le_bytes([a, b, c, d]);
    let len = u16::from_le_bytes([low, high]);
    let body = rest.get(..len.into())?;
    Some(Note { owner, tag, body })
}

/// Metadata, tasks, trace attributes and modules, with a mark behind those that were sent.
pub struct Notes<'a> {
    bytes: &'a mut VecView<u8>,
    marks: &'a mut Marks,
}

impl Notes<'_> {
    /// Keeps a note, if there is room.
    pub(crate) fn keep(&mut self, owner: u32, long: Long) -> bool {
        let len = long.len();
        if HEAD + len > self.bytes.capacity() - self.bytes.len() {
            return false;
        }
        let head = head(owner, len as u16, long.tag);
        for piece in [head.as_slice()].iter().chain(long.pieces) {
            // The room was checked above.
            let _ = self.bytes.extend_from_slice(piece);
        }
        true
    }

    #[cfg(feature = "recorder")]
    pub(crate) fn has_unsent(&self) -> bool {
        usize::from(self.marks.unsent) < self.bytes.len()
    }

    /// The note that is to be sent next, and how much of its body is sent.
    pub(crate) fn next(&mut self) -> Option<(Note<'_>, &mut usize)> {
        let note = note_at(self.bytes, self.marks.next.into())?;
        Some((note, &mut self.marks.done))
    }

    /// Moves the mark past that note.
    pub(crate) fn mark_sent(&mut self) {
        if let Some(note) = note_at(self.bytes, self.marks.next.into()) {
            self.marks.next += note.stored_len() as u16;
            self.marks.unsent = self.marks.unsent.max(self.marks.next);
            self.marks.done = 0;
        }
    }

    pub(crate) fn rewind(&mut self) {
        self.marks.next = 0;
        self.marks.done = 0;
    }

    /// Removes the notes of `owner`, and returns whether one of them was never sent.
    pub(crate) fn remove(&mut self, owner: u32) -> bool {
        let next = usize::from(self.marks.next);
        let unsent = usize::from(self.marks.unsent);
        // Each note that stays moves down from `from` to `to`.
        let mut from = 0;
        let mut to = 0;
        let mut lost = false;
        while let Some(note) = note_at(self.bytes, from) {
            let len = note.stored_len();
            if note.owner == owner {
                if from < next {
                    self.marks.next -= len as u16;
                } else if from == next {
                    self.marks.done = 0;
                }
                if from < unsent {
                    self.marks.unsent -= len as u16;
                } else {
                    lost = true;
                }
            } else {
                self.move_down(from, to, len);
                to += len;
            }
            from += len;
        }
        self.bytes.truncate(to);
        lost
    }

    /// `copy_within` would link `memmove` and a panic.
    fn move_down(&mut self, from: usize, to: usize, len: usize) {
        if from == to {
            return;
        }
        for offset in 0..len {
            let byte = self.bytes.get(from + offset).copied().unwrap_or_default();
            if let Some(place) = self.bytes.get_mut(to + offset) {
                *place = byte;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn removing_a_note_that_only_waits_for_a_repeat_loses_nothing() {
        let mut storage = Storage::<64>::new();
        let mut notes = storage.view().unwrap();
        for owner in 1..=3 {
            assert!(notes.keep(owner, Long { tag: 0, pieces: &[&[owner as u8]] }));
        }
        notes.mark_sent();
        notes.mark_sent();
        notes.rewind();
        assert!(!notes.remove(1));
        assert!(notes.remove(3));
        assert_eq!(notes.next().unwrap().0.body, [2]);
        assert!(!notes.remove(2) && notes.next().is_none());
    }

    #[test]
    fn a_note_takes_seven_bytes_more_than_its_body() {
        let mut storage = Storage::<10>::new();
        let mut notes = storage.view().unwrap();
        assert!(!notes.keep(1, Long { tag: 9, pieces: &[b"ab", b"cd"] }));
        assert!(notes.keep(1, Long { tag: 9, pieces: &[b"ab", b"c"] }));
        let (note, _) = notes.next().unwrap();
        assert_eq!(note.tag, 9);
        assert_eq!(note.body, b"abc");
    }
}
