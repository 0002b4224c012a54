//! Encoding an event's values into chunks, each of which takes a bounded time to record.

use crate::event::status::{Step, limited};
use crate::wire::classic::STRING;
use crate::wire::record::{CHUNK_BUILTIN, CHUNK_JOINED, CHUNK_TYPED, JOIN_LEN, MAX_CHUNK};
use crate::wire::untimed::Tail;
use crate::wire::value::{Encoded, Strings, defined};
use crate::{MAX_ATTRIBUTES, Status, Value};

/// Where the chunks of an event go, and who knows the ids of its strings.
pub(crate) trait Outlet {
    /// The id of a string value, or `None` if it is to be written in place.
    fn text(&mut self, text: &str) -> Step<Option<u32>>;
    /// The same for a name, which may be known by its address.
    fn name(&mut self, name: &'static str) -> Step<Option<u32>>;
    /// A number that no other event has whose pieces may come between this one's.
    fn ticket(&mut self) -> u32;
    /// Records an early chunk.
    fn piece(&mut self, chunk: &Tail) -> Step;
}

/// The values of one event.
#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    /// The event's name, where its site has none. It counts as the first value.
    pub(crate) name: Option<&'static str>,
    pub(crate) values: &'a [Value<'a>],
}

/// How the host learns the types of an event's values. Each is a flag of its last chunk.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
#[cfg_attr(not(feature = "recorder"), expect(dead_code, reason = "only macros have sites"))]
pub(crate) enum Typing {
    Builtin = CHUNK_BUILTIN,
    AsDefined = 0,
    /// Each has its type before it.
    Stated = CHUNK_TYPED,
}

/// How many bytes of values a chunk takes.
const CAPACITY: usize = MAX_CHUNK - JOIN_LEN;

/// How much of an event's values a chunk holds.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Share {
    All,
    /// The chunk ends with where it belongs, for the host to join it to the others.
    Part,
}

struct Stage<'a, O> {
    outlet: &'a mut O,
    typing: Typing,
    /// A byte for its length and flags, and the values so far.
    chunk: &'a mut Tail,
    ticket: u32,
    /// The bytes that went out as pieces.
    offset: u32,
}

impl<O: Outlet> Stage<'_, O> {
    fn begin_chunk(&mut self) {
        *self.chunk = Tail::new();
        self.chunk.push(&[0]);
    }

    fn end_chunk(&mut self, share: Share) {
        let mut flags = self.typing as u8;
        if share == Share::Part {
            let place = u64::from(self.ticket) | u64::from(self.offset) << 32;
            self.chunk.push(&place.to_le_bytes()[..JOIN_LEN]);
            flags |= CHUNK_JOINED;
        }
        let len = self.chunk.len() - 1;
        self.chunk.set_first(flags | len as u8);
    }

    #[inline(never)]
    fn push(&mut self, mut bytes: &[u8]) -> Step {
        loop {
            let room = 1 + CAPACITY - self.chunk.len();
            if bytes.len() <= room {
                self.chunk.push(bytes);
                return Ok(());
            }
            let (fitting, rest) = bytes.split_at(room);
            if self.offset == 0 {
                self.ticket = self.outlet.ticket();
            }
            self.chunk.push(fitting);
            self.end_chunk(Share::Part);
            self.outlet.piece(self.chunk)?;
            self.begin_chunk();
            self.offset += CAPACITY as u32;
            bytes = rest;
        }
    }

    #[inline(never)]
    fn value(&mut self, value: &Value) -> Step {
        let encoded = Encoded::new(value, Strings::CountedOrDefined);
        let bytes =
            if self.typing == Typing::Stated { encoded.with_type() } else { encoded.payload() };
        self.push(bytes)
    }

    fn string(&mut self, text: &str, id: Option<u32>) -> Step {
        let Some(id) = id else {
            let bytes = limited(text)?;
            self.value(&Value::Str(text))?;
            return self.push(bytes);
        };
        if self.typing == Typing::Stated {
            self.push(&[STRING])?;
        }
        self.push(Encoded::new(&defined(id), Strings::CountedOrDefined).payload())
    }
}

/// Sends all chunks of `row` but the last as pieces, and leaves the last in `chunk`.
pub(crate) fn stage(outlet: &mut impl Outlet, row: Row, typing: Typing, chunk: &mut Tail) -> Step {
    if row.values.len() > MAX_ATTRIBUTES {
        return Err(Status::TooManyAttributes);
    }
    let mut stage = Stage { outlet, typing, chunk, ticket: 0, offset: 0 };
    stage.begin_chunk();
    if let Some(name) = row.name {
        let id = stage.outlet.name(name)?;
        stage.string(name, id)?;
    }
    for value in row.values {
        if let Value::Str(text) = value {
            let id = stage.outlet.text(text)?;
            stage.string(text, id)?;
        } else {
            stage.value(value)?;
        }
    }
    let share = if stage.offset > 0 { Share::Part } else { Share::All };
    stage.end_chunk(share);
    Ok(())
}

/// The expected bytes are those of `docs/frames.md`.
#[cfg(test)]
mod tests {
    extern crate std;

    use std::vec::Vec;

    use super::*;
    use crate::wire::untimed::Head;

    /// Keeps the chunks. It knows the text "known" as 5, and every name as 2.
    #[derive(Default)]
    struct Collector {
        chunks: Vec<Vec<u8>>,
        tickets: u32,
    }

    impl Outlet for Collector {
        fn text(&mut self, text: &str) -> Step<Option<u32>> {
            Ok((text == "known").then_some(5))
        }

        fn name(&mut self, _: &'static str) -> Step<Option<u32>> {
            Ok(Some(2))
        }

        fn ticket(&mut self) -> u32 {
            self.tickets += 1;
            self.tickets
        }

        fn piece(&mut self, chunk: &Tail) -> Step {
            self.chunks.push(bytes_of(chunk));
            Ok(())
        }
    }

    /// A tail shows its bytes only in a record, where they follow the tag.
    fn bytes_of(chunk: &Tail) -> Vec<u8> {
        let mut record = [0; 64];
        Head::PIECE.and(0, chunk).write(&mut record, 0).unwrap();
        record[1..=chunk.len()].to_vec()
    }

    fn chunks(row: Row, typing: Typing) -> Step<Vec<Vec<u8>>> {
        let mut outlet = Collector::default();
        let mut last = Tail::new();
        stage(&mut outlet, row, typing, &mut last)?;
        outlet.piece(&last)?;
        Ok(outlet.chunks)
    }

    fn chunks_of_text(len: usize) -> Step<Vec<Vec<u8>>> {
        let text = "x".repeat(len);
        chunks(Row { name: None, values: &[Value::Str(&text)] }, Typing::AsDefined)
    }

    #[test]
    fn values_follow_the_name_with_or_without_their_types() {
        let values = [Value::U32(300), Value::Str("known"), Value::Str("hi")];
        let row = Row { name: Some("name"), values: &values };
        assert_eq!(chunks(row, Typing::AsDefined).unwrap(), [[7, 5, 0xac, 2, 11, 4, b'h', b'i']]);
        assert_eq!(chunks(row, Typing::Builtin).unwrap(), [[0x87, 5, 0xac, 2, 11, 4, b'h', b'i']]);
        let stated = [0x4b, 6, 5, 2, 0xac, 2, 6, 11, 6, 4, b'h', b'i'];
        assert_eq!(chunks(row, Typing::Stated).unwrap(), [stated]);
    }

    #[test]
    fn values_of_24_bytes_take_one_chunk() {
        assert_eq!(chunks_of_text(23).unwrap(), [[&[24, 46][..], &[b'x'; 23]].concat()]);
    }

    #[test]
    fn longer_values_take_chunks_with_one_ticket_and_rising_offsets() {
        let first = [&[0x3f, 96][..], &[b'x'; 23], &[1, 0, 0, 0], &[0, 0, 0]].concat();
        let second = [&[0x3f][..], &[b'x'; 24], &[1, 0, 0, 0], &[24, 0, 0]].concat();
        let last = [&[0x28, b'x'][..], &[1, 0, 0, 0], &[48, 0, 0]].concat();
        assert_eq!(chunks_of_text(48).unwrap(), [first, second, last]);
    }

    #[test]
    fn a_row_past_a_limit_is_refused() {
        assert_eq!(chunks_of_text(65_536), Err(Status::TooLong));
        let values = [Value::Bool(true); 65];
        let row = Row { name: None, values: &values };
        assert_eq!(chunks(row, Typing::AsDefined), Err(Status::TooManyAttributes));
        assert!(chunks(Row { values: &values[..64], ..row }, Typing::AsDefined).is_ok());
    }
}
