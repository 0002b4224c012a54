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
        (N > 0).then_some(Notes { bytes: self.bytes.as_mut_view(), marks: &mut self.marks })
    }
}

/// One note.
pub(crate) struct Note<'a> {
    owner: u32,
    pub(crate) tag: u8,
    pub(crate) body: &'a [u8],
}

fn note_at(bytes: &[u8], offset: usize) -> Option<Note<'_>> {
    let (&[a, b, c, d, low, high, tag], rest) = bytes.get(offset..)?.split_first_chunk()?;
    let body = rest.get(..u16::from_le_bytes([low, high]).into())?;
    Some(Note { owner: u32::from_le_bytes([a, b, c, d]), tag, body })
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
        let ([a, b, c, d], [low, high]) = (owner.to_le_bytes(), (len as u16).to_le_bytes());
        for piece in [&[a, b, c, d, low, high, long.tag][..]].iter().chain(long.pieces) {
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
        Some((note_at(self.bytes, self.marks.next.into())?, &mut self.marks.done))
    }

    /// Moves the mark past that note.
    pub(crate) fn mark_sent(&mut self) {
        if let Some(note) = note_at(self.bytes, self.marks.next.into()) {
            self.marks.next += (HEAD + note.body.len()) as u16;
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
        let (next, unsent) = (usize::from(self.marks.next), usize::from(self.marks.unsent));
        let (mut from, mut to, mut lost) = (0, 0, false);
        while let Some(note) = note_at(self.bytes, from) {
            let len = HEAD + note.body.len();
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
}
