//! Events as lines, as soon as their frame has come.

use std::io::Write;

use bxes_encoder::wire::frame::Frame;
use bxes_encoder::wire::record::Carried;
use hashbrown::HashMap;

use crate::dump::{Harmless, put_attributes, transition};
use crate::frames::{Definitions, Key, Playhead, Step, Timebase};
use crate::model::{Attributes, Dictionary, PairId};

/// After this many bytes of frames it starts over, and learns the names again from their repeats.
const MEMORY: usize = 4 << 20;

#[derive(Default)]
struct Stream {
    definitions: Definitions,
    pairs: Vec<PairId>,
    sequence: u64,
}

#[derive(Default)]
pub(super) struct Tail {
    dictionary: Dictionary,
    streams: HashMap<Key, Stream>,
    seen: usize,
}

impl Tail {
    pub(super) fn show(&mut self, key: Key, frame: &Frame) -> String {
        let fresh = frame.flags & bxes_encoder::wire::frame::FRESH != 0;
        if self.seen > if fresh { MEMORY } else { 2 * MEMORY } || self.streams.len() > 1024 {
            *self = Self::default();
        }
        self.seen += frame.records.len();
        let (dictionary, stream) = (&mut self.dictionary, self.streams.entry(key).or_default());
        if std::mem::replace(&mut stream.sequence, frame.header.sequence.wrapping_add(1))
            != frame.header.sequence
        {
            stream.pairs.clear();
        }
        if frame.header.sequence == 0 {
            stream.definitions = Definitions::default();
        }
        let Stream { definitions, pairs, .. } = stream;
        definitions.learn(frame, dictionary);
        let (mut timebase, mut lines) = (Timebase::default(), Vec::new());
        timebase.follow(&frame.header, definitions.anchor);
        let value = |id, dictionary: &mut Dictionary| {
            definitions.known(id).unwrap_or_else(|text| dictionary.intern_text(&text))
        };
        for step in Playhead::new(frame) {
            match step {
                Step::Attribute { key, value: carried } => {
                    let carried = match carried {
                        Carried::Plain(plain) => dictionary.intern(plain.into()),
                        Carried::Text(text) => {
                            dictionary.intern_text(&String::from_utf8_lossy(text))
                        }
                        Carried::Defined(id) => value(id, dictionary),
                    };
                    let key = value(key, dictionary);
                    pairs.push(dictionary.intern_pair(key, carried));
                }
                Step::Event { id, lifecycle, when, attributes } => {
                    // One long name, used by every event of a frame, must not fill the memory.
                    if let Some(start) =
                        pairs.len().checked_sub(attributes.into()).filter(|_| lines.len() < 2 << 20)
                    {
                        let (name, lifecycle) =
                            (value(id, dictionary), transition(lifecycle).unwrap_or("-"));
                        let name = Harmless(dictionary.text(name));
                        let _ = write!(
                            lines,
                            "{:x}/{} {} {lifecycle:8} {name}",
                            key.0,
                            key.1,
                            when.time(timebase)
                        );
                        let _ = put_attributes(
                            &mut lines,
                            Attributes::new(dictionary, &pairs[start..]),
                        );
                    }
                    pairs.clear();
                }
                Step::Malformed(_) => pairs.clear(),
            }
        }
        String::from_utf8(lines).unwrap_or_default()
    }
}
