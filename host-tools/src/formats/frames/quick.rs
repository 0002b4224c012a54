//! The calls' edges that come next in a frame, while nothing is unusual about them.

use bxes_encoder::wire::frame::{FIRST_VERSION, VERSION};
use bxes_encoder::wire::record::Record;

use super::ids::Ids;
use super::playhead::{Label, Playhead};
use super::timebase::{Pace, Timebase};
use crate::bytes::Reader;
use crate::error::Result;
use crate::model::{Builder, Stem, TraceId, WORDS, Word};

/// No encoder has more ids in a generation.
const MOST_IDS: u32 = 1 << 17;

/// What changes from edge to edge.
#[derive(Clone, Copy)]
struct Progress<'a> {
    records: Reader<'a>,
    pace: Pace,
    entered: u32,
}

/// How much of a batch is filled.
struct Filled {
    words: usize,
    edges: u64,
}

/// An edge, with the nanoseconds since the one before.
struct Step {
    stem: Stem,
    is_exit: bool,
    delta: u64,
}

impl Progress<'_> {
    /// Leaves itself in any state if the next record is not quick.
    #[inline(always)]
    fn step(&mut self, stems: &[Stem], version: u8) -> Option<Step> {
        let (is_exit, id, ticks) = match Record::read_edge(&mut self.records, version)? {
            Record::Return { delta } => (true, self.entered, delta),
            Record::Call { exit, id, delta } => (exit, id, delta),
            _ => return None,
        };
        if !is_exit {
            self.entered = id;
        }
        Some(Step { stem: *stems.get(id as usize)?, is_exit, delta: self.pace.step(ticks)? })
    }

    /// This is the hot path.
    #[inline(never)]
    fn fill<const VERSION: u8>(&mut self, stems: &[Stem], batch: &mut [Word; WORDS]) -> Filled {
        let mut done = *self;
        let mut words = 0;
        let mut wide = 0;
        while words < WORDS - 1 {
            let mut next = done;
            let Some(Step { stem, is_exit, delta }) = next.step(stems, VERSION) else { break };
            if let Some(word) = stem.short(is_exit, delta) {
                batch[words] = word;
                words += 1;
            } else {
                let Some(both) = stem.wide(is_exit, delta) else { break };
                batch[words..words + 2].copy_from_slice(&both);
                words += 2;
                wide += 1;
            }
            done = next;
        }
        *self = done;
        Filled { words, edges: (words - wide) as u64 }
    }
}

pub(super) struct Quick {
    /// By the id of each text that was entered in this generation.
    stems: Vec<Stem>,
    generation: u32,
    batch: Box<[Word; WORDS]>,
}

impl Quick {
    pub(super) fn new() -> Self {
        Self { stems: Vec::new(), generation: 0, batch: Box::new([[0; 4]; WORDS]) }
    }

    /// Learns of the call that was entered last, so that its later edges are quick.
    #[inline(always)]
    fn learn(&mut self, id: u32, ids: &Ids, builder: &Builder) {
        if std::mem::replace(&mut self.generation, ids.generation) != ids.generation {
            self.stems.clear();
        }
        let index = id as usize;
        if self.stems.get(index).is_none_or(|&stem| stem == Stem::NONE)
            && id < MOST_IDS
            && let Some(stem) = ids.recent_name(id).and_then(|name| builder.stem(name))
        {
            self.stems.resize(self.stems.len().max(index + 1), Stem::NONE);
            self.stems[index] = stem;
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
        let filled = match playhead.version {
            FIRST_VERSION => progress.fill::<FIRST_VERSION>(&self.stems, &mut self.batch),
            _ => progress.fill::<VERSION>(&self.stems, &mut self.batch),
        };
        if filled.edges == 0 {
            return Ok(false);
        }
        playhead.records = progress.records;
        playhead.ticks = progress.pace.ticks();
        playhead.entered = Some(Label::Text(progress.entered));
        playhead.position = playhead.position.saturating_add(filled.edges);
        let end = timebase.at(playhead.ticks).nearest_i64();
        builder.edges(trace, &self.batch[..filled.words], filled.edges, end)?;
        Ok(true)
    }
}
