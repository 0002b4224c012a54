//! Encoding an event's values into chunks, each of which takes a bounded time to record.

use crate::output::{Step, limited};
use crate::wire::brief::Tail;
use crate::wire::classic::STRING;
use crate::wire::record::{CHUNK_BUILTIN, CHUNK_JOINED, CHUNK_TYPED, JOIN_LEN, MAX_CHUNK};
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

    /// Ends the chunk. One that is `joined` says where it belongs.
    fn end_chunk(&mut self, joined: bool) {
        let mut flags = self.typing as u8;
        if joined {
            let place = u64::from(self.ticket) | u64::from(self.offset) << 32;
            self.chunk.push(&place.to_le_bytes()[..JOIN_LEN]);
            flags |= CHUNK_JOINED;
        }
        self.chunk.set_first(flags | (self.chunk.len() - 1) as u8);
    }

    #[inline(never)]
    fn push(&mut self, mut bytes: &[u8]) -> Step {
        loop {
            let room = 1 + CAPACITY - self.chunk.len();
            let Some((fitting, rest @ [_, ..])) = bytes.split_at_checked(room) else {
                self.chunk.push(bytes);
                return Ok(());
            };
            if self.offset == 0 {
                self.ticket = self.outlet.ticket();
            }
            self.chunk.push(fitting);
            self.end_chunk(true);
            self.outlet.piece(self.chunk)?;
            self.begin_chunk();
            self.offset += CAPACITY as u32;
            bytes = rest;
        }
    }

    #[inline(never)]
    fn value(&mut self, value: &Value) -> Step {
        let encoded = Encoded::new(value, Strings::CountedOrDefined);
        self.push(if self.typing == Typing::Stated {
            encoded.with_type()
        } else {
            encoded.payload()
        })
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
    stage.end_chunk(stage.offset > 0);
    Ok(())
}
