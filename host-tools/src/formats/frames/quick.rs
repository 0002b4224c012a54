//! The calls' edges that come next in a frame, while nothing is unusual about them.

use bxes_encoder::wire::Reader;
use bxes_encoder::wire::frame::{FIRST_VERSION, VERSION};
use bxes_encoder::wire::record::Record;

use super::ids::Ids;
use super::playhead::{Label, Playhead};
use super::timebase::{Pace, Timebase};
use crate::error::Result;
use crate::model::{Builder, EDGES, Edge, TraceId, Word};

/// No encoder has more ids in a generation.
const MOST_IDS: u32 = 1 << 17;

/// What changes from edge to edge.
#[derive(Clone, Copy)]
struct Progress<'a> {
    records: Reader<'a>,
    pace: Pace,
    entered: u32,
}

impl Progress<'_> {
    /// Leaves itself in any state if the next record is not quick.
    #[inline(always)]
    fn next_word(&mut self, entries: &[Edge], version: u8) -> Option<Word> {
        let (is_exit, id, delta) = match Record::read_edge(&mut self.records, version)? {
            Record::Return { delta } => (true, self.entered, delta),
            Record::Call { exit, id, delta } => (exit, id, delta),
            _ => return None,
        };
        if !is_exit {
            self.entered = id;
        }
        let entry = *entries.get(id as usize).filter(|&&entry| entry != Edge::NONE)?;
        entry.pack(is_exit, self.pace.step(delta)?)
    }

    /// Fills the start of `words`, and returns how many. This is the hot path.
    #[inline(never)]
    fn fill<const VERSION: u8>(&mut self, entries: &[Edge], words: &mut [Word; EDGES]) -> usize {
        let mut done = *self;
        let mut count = 0;
        while count < EDGES {
            let mut next = done;
            let Some(word) = next.next_word(entries, VERSION) else { break };
            words[count] = word;
            count += 1;
            done = next;
        }
        *self = done;
        count
    }
}

pub(super) struct Quick {
    /// By the id of each text that was entered in this generation.
    entries: Vec<Edge>,
    generation: u32,
    words: Box<[Word; EDGES]>,
}

impl Quick {
    pub(super) fn new() -> Self {
        Self { entries: Vec::new(), generation: 0, words: Box::new([[0; 4]; EDGES]) }
    }

    /// Learns of the call that was entered last, so that its later edges are quick.
    #[inline(always)]
    fn learn(&mut self, id: u32, ids: &Ids, builder: &Builder) {
        if std::mem::replace(&mut self.generation, ids.generation) != ids.generation {
            self.entries.clear();
        }
        let index = id as usize;
        if self.entries.get(index).is_none_or(|&entry| entry == Edge::NONE)
            && id < MOST_IDS
            && let Some(entry) = ids.recent_name(id).and_then(|name| builder.entry_of(name))
        {
            self.entries.resize(self.entries.len().max(index + 1), Edge::NONE);
            self.entries[index] = entry;
        }
    }

    /// Adds edges to `trace`, and returns whether there were any. The decoder handles every record,
    /// these too.
    #[inline(always)]
    pub(super) fn edges(
        &mut self,
        playhead: &mut Playhead,
        timebase: Timebase,
        ids: &Ids,
        builder: &mut Builder,
        trace: TraceId,
    ) -> Result<bool> {
        let Some(Label::Text(entered)) = playhead.entered else { return Ok(false) };
        self.learn(entered, ids, builder);
        let is_at_last_event = timebase.nanos(playhead.ticks) == Some(builder.last_time(trace));
        let Some(pace) = timebase.pace(playhead.ticks).filter(|_| is_at_last_event) else {
            return Ok(false);
        };
        let mut progress = Progress { records: playhead.records, pace, entered };
        let count = match playhead.version {
            FIRST_VERSION => progress.fill::<FIRST_VERSION>(&self.entries, &mut self.words),
            _ => progress.fill::<VERSION>(&self.entries, &mut self.words),
        };
        if count == 0 {
            return Ok(false);
        }
        playhead.records = progress.records;
        playhead.ticks = progress.pace.ticks();
        playhead.entered = Some(Label::Text(progress.entered));
        playhead.position = playhead.position.saturating_add(count as u64);
        builder.edges(trace, &self.words[..count], timebase.at(playhead.ticks).nearest_i64())?;
        Ok(true)
    }
}
