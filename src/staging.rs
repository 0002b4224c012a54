//! Encoding an event's values into chunks, each of which takes a bounded time to record.

use crate::output::{Step, limited};
use crate::wire::classic::STRING;
use crate::wire::short::{Chunk, Piece};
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
    fn piece(&mut self, piece: Piece) -> Step;
}

/// The values of one event.
#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    /// The event's name, where its site has none. It counts as the first value.
    pub(crate) name: Option<&'static str>,
    pub(crate) values: &'a [Value<'a>],
}

/// Whether an event's values need their types before them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Typing {
    AsDefined,
    #[cfg_attr(not(feature = "recorder"), expect(dead_code, reason = "only sites differ"))]
    Stated,
}

struct Stage<'a, O> {
    outlet: &'a mut O,
    typing: Typing,
    chunk: Chunk,
    ticket: u32,
    /// The bytes that went out as pieces.
    offset: u32,
}

impl<O: Outlet> Stage<'_, O> {
    #[inline(never)]
    fn push(&mut self, mut bytes: &[u8]) -> Step {
        loop {
            let room = Chunk::CAPACITY - self.chunk.len();
            let Some((fitting, rest @ [_, ..])) = bytes.split_at_checked(room) else {
                self.chunk.push(bytes);
                return Ok(());
            };
            if self.offset == 0 {
                self.ticket = self.outlet.ticket();
            }
            self.chunk.push(fitting);
            self.chunk.join(self.ticket, self.offset);
            self.outlet.piece(Piece(self.chunk))?;
            self.chunk = Chunk::EMPTY;
            self.offset += Chunk::CAPACITY as u32;
            bytes = rest;
        }
    }

    #[inline(never)]
    fn value(&mut self, value: &Value) -> Step {
        let encoded = Encoded::new(value, Strings::CountedOrDefined);
        self.push(if self.typing == Typing::Stated { encoded.with_type() } else { encoded.payload() })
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

/// Sends all chunks of `row` but the last as pieces, and returns the last.
pub(crate) fn stage(outlet: &mut impl Outlet, row: Row, typing: Typing) -> Step<Chunk> {
    if row.values.len() > MAX_ATTRIBUTES {
        return Err(Status::TooManyAttributes);
    }
    let mut stage = Stage { outlet, typing, chunk: Chunk::EMPTY, ticket: 0, offset: 0 };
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
    if stage.offset > 0 {
        stage.chunk.join(stage.ticket, stage.offset);
    }
    if typing == Typing::Stated {
        stage.chunk.mark_typed();
    }
    Ok(stage.chunk)
}
