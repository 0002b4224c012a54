//! Events as lines, as soon as their frame has come.

use std::io::Write;

use bxes_encoder::wire::frame::{self, Frame};
use hashbrown::HashMap;

use crate::export::text::{Harmless, put_attributes, transition};
use crate::formats::frames::{Definitions, Expanded, Expander, Key, Timebase};
use crate::model::{Attributes, Dictionary};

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
    pub(super) fn show(&mut self, key: Key, frame: &Frame) -> String {
        let fresh = frame.flags & frame::FRESH != 0;
        if self.seen > if fresh { MEMORY } else { 2 * MEMORY } || self.streams.len() > 1024 {
            *self = Self::default();
        }
        self.seen += frame.records.len();
        let (dictionary, stream) = (&mut self.dictionary, self.streams.entry(key).or_default());
        if frame.header.chain.sequence == 0 {
            *stream = Stream::default();
        }
        let Stream { definitions, expander } = stream;
        definitions.learn(frame, dictionary);
        let (mut timebase, mut lines) = (Timebase::default(), Vec::new());
        timebase.follow(&frame.header, definitions.anchor);
        let mut playhead = expander.begin(frame, definitions);
        while let Some(next) = expander.next(&mut playhead, definitions, dictionary) {
            if let Expanded::Event(event, when) = next
                && lines.len() < MOST_TEXT
            {
                let name = Harmless(dictionary.text(event.name));
                let (time, lifecycle) =
                    (when.time(timebase), transition(event.lifecycle).unwrap_or("-"));
                let _ = write!(lines, "{:x}/{} {time} {lifecycle:8} {name}", key.run, key.stream);
                let _ = put_attributes(&mut lines, Attributes::new(dictionary, expander.pairs()));
            }
        }
        String::from_utf8(lines).unwrap_or_default()
    }
}
