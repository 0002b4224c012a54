//! The values of long events, put together from their chunks.

use std::borrow::Cow;
use std::collections::VecDeque;

use bxes_encoder::wire::record::Chunk;
use bxes_encoder::{MAX_ATTRIBUTES, MAX_TEXT_LEN};

/// No more events than this are unfinished at one time. Older ones were given up.
const MOST_WAITING: usize = 64;
/// The values of no event take more.
const MOST_BYTES: usize = (MAX_ATTRIBUTES + 1) * (MAX_TEXT_LEN + 16);

struct Waiting {
    ticket: u32,
    bytes: Vec<u8>,
}

#[derive(Default)]
pub(super) struct Pieces(VecDeque<Waiting>);

impl Pieces {
    pub(super) fn clear(&mut self) {
        self.0.clear();
    }

    /// Keeps an early chunk, unless one before it is missing.
    pub(super) fn add(&mut self, chunk: Chunk) {
        let (Some(join), Some(bytes)) = (chunk.join, self.joined(chunk)) else { return };
        let held: usize = self.0.iter().map(|waiting| waiting.bytes.len()).sum();
        if self.0.len() == MOST_WAITING || held > MOST_BYTES {
            self.0.pop_front();
        }
        if bytes.len() <= MOST_BYTES {
            self.0.push_back(Waiting { ticket: join.ticket, bytes: bytes.into_owned() });
        }
    }

    /// All the bytes up to the end of `chunk`, unless some are missing.
    pub(super) fn joined<'a>(&mut self, chunk: Chunk<'a>) -> Option<Cow<'a, [u8]>> {
        let Some(join) = chunk.join else { return Some(chunk.bytes.into()) };
        let index = self.0.iter().rposition(|waiting| waiting.ticket == join.ticket);
        let earlier = index.and_then(|index| self.0.remove(index));
        if join.offset == 0 {
            return Some(chunk.bytes.into());
        }
        let mut bytes = earlier.filter(|it| it.bytes.len() == join.offset as usize)?.bytes;
        bytes.extend_from_slice(chunk.bytes);
        Some(bytes.into())
    }
}

#[cfg(test)]
mod tests {
    use bxes_encoder::wire::record::Record;
    use bxes_encoder::wire::{Reader, frame};

    use super::*;

    const PIECE: u8 = 0xfc;

    fn chunk(ticket: u8, offset: u8, byte: u8) -> Chunk<'static> {
        let record = vec![PIECE, 0x20 | 8, byte, ticket, 0, 0, 0, offset, 0, 0, 0].leak();
        match Record::read(&mut Reader(record), frame::VERSION) {
            Some(Record::Piece { chunk, .. }) => chunk,
            other => panic!("{other:?}"),
        }
    }

    #[test]
    fn chunks_join_by_their_ticket_and_never_across_a_hole() {
        let mut pieces = Pieces::default();
        for (ticket, offset, byte) in [(1, 0, b'a'), (2, 0, b'x'), (1, 1, b'b'), (2, 2, b'z')] {
            pieces.add(chunk(ticket, offset, byte));
        }
        assert_eq!(pieces.joined(chunk(1, 2, b'c')).as_deref(), Some(&b"abc"[..]));
        assert_eq!(pieces.joined(chunk(2, 3, b'!')), None);
    }
}
