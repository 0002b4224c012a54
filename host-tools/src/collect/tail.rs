//! Events as lines, as soon as their frame has come.

use std::io::Write;

use bxes_encoder::wire::frame::{self, Frame};
use hashbrown::HashMap;

use crate::error::Result;
use crate::export::text::put_event;
use crate::formats::frames::{Definitions, Expander, Flaw, Key, Kind, Timebase};
use crate::model::{Dictionary, Event, Head};

/// After this many bytes of frames it starts over, and learns the names again from their repeats.
const MEMORY: usize = 4 << 20;
/// One long name, used by every event of a frame, must not fill the memory.
const MOST_TEXT: usize = 2 << 20;

#[derive(Default)]
struct Stream {
    definitions: Definitions,
    expander: Expander,
}

#[derive(Default)]
pub(super) struct Tail {
    dictionary: Dictionary,
    streams: HashMap<Key, Stream>,
    seen: usize,
}

impl Tail {
    pub(super) fn show(&mut self, key: Key, frame: &Frame) -> Result<String> {
        let most_seen = if frame.flags & frame::FRESH != 0 { MEMORY } else { 2 * MEMORY };
        if self.seen > most_seen || self.streams.len() > 1024 {
            *self = Self::default();
        }
        self.seen += frame.records.len();
        let dictionary = &mut self.dictionary;
        let stream = self.streams.entry(key).or_default();
        if frame.header.chain.sequence == 0 {
            *stream = Stream::default();
        }
        let Stream { definitions, expander } = stream;
        definitions.learn(frame, dictionary)?;
        let mut timebase = Timebase::default();
        timebase.follow(&frame.header, definitions.anchor);
        let mut playhead = expander.begin(frame, definitions);
        let mut lines = Vec::new();
        loop {
            let event = match expander.next(&mut playhead, definitions, dictionary) {
                Ok(None) => return Ok(String::from_utf8(lines).unwrap_or_default()),
                Ok(Some(event)) if matches!(event.kind, Kind::Jump(_)) => continue,
                Ok(Some(event)) if lines.len() < MOST_TEXT => event,
                Err(Flaw::Failed(error)) => return Err(error),
                _ => continue,
            };
            write!(lines, "{:x}/{} {}", key.run, key.stream, event.when.time(timebase))?;
            let head = Head { name: Some(event.name), time: None, lifecycle: event.lifecycle };
            put_event(&mut lines, Event { head, packed: expander.attributes(), dictionary })?;
        }
    }
}
