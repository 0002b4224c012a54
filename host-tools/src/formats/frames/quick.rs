//! The calls' edges that come next in a frame, while nothing is unusual about them.

use bxes_encoder::wire::callers::Callers;
use bxes_encoder::wire::frame::{FIRST_VERSION, RECORDER_VERSION, VERSION};
use bxes_encoder::wire::record::Record;
use hashbrown::HashMap;

use super::expand::Expander;
use super::ids::{Code, Ids};
use super::playhead::{Label, Playhead};
use super::timebase::{Pace, Timebase};
use crate::bytes::Reader;
use crate::error::Result;
use crate::model::{Builder, Stem, TraceId, WORDS, Word};

/// No encoder has more ids in a generation.
const MOST_IDS: u32 = 1 << 17;

/// What changes from edge to edge.
#[derive(Clone, Copy)]
struct Progress<'a, C = ()> {
    records: Reader<'a>,
    pace: Pace,
    /// A text's id, or a function's address.
    entered: u32,
    /// Those of a function.
    callers: C,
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
    fn text_step(&mut self, stems: &[Stem], version: u8) -> Option<Step> {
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
}

impl Progress<'_, Callers> {
    /// The same for a recorder's functions.
    #[inline(always)]
    fn function_step(&mut self, stems: &HashMap<u32, Stem>) -> Option<Step> {
        let (is_exit, offset, ticks) = match Record::read(&mut self.records, RECORDER_VERSION)? {
            Record::Return { delta } => (true, 0, delta),
            Record::NearFunction { exit, offset, delta } => (exit, offset as u32, delta),
            _ => return None,
        };
        let address = self.entered.wrapping_add(offset);
        if !is_exit {
            self.entered = address;
            self.callers.push(offset);
        } else if offset == 0 {
            self.entered = address.wrapping_sub(self.callers.pop());
        }
        Some(Step { stem: *stems.get(&address)?, is_exit, delta: self.pace.step(ticks)? })
    }
}

impl<C: Copy> Progress<'_, C> {
    /// This is the hot path.
    #[inline(never)]
    fn fill(
        &mut self,
        batch: &mut [Word; WORDS],
        step: impl Fn(&mut Self) -> Option<Step>,
    ) -> Filled {
        let mut done = *self;
        let mut words = 0;
        let mut wide = 0;
        while words < WORDS - 1 {
            let mut next = done;
            let Some(Step { stem, is_exit, delta }) = step(&mut next) else { break };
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
    /// By the address of each function that a recorder entered.
    functions: HashMap<u32, Stem>,
    batch: Box<[Word; WORDS]>,
}

impl Quick {
    pub(super) fn new() -> Self {
        let batch = Box::new([[0; 4]; WORDS]);
        Self { stems: Vec::new(), generation: 0, functions: HashMap::new(), batch }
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

    /// The same for a function.
    #[inline(always)]
    fn learn_function(
        &mut self,
        code: Code,
        expander: &Expander,
        builder: &Builder,
    ) -> Option<u32> {
        let address = u32::try_from(code.address).ok()?;
        if !self.functions.contains_key(&address) {
            self.functions.insert(address, builder.stem(expander.function(code)?)?);
        }
        Some(address)
    }

    /// Adds edges to `trace`, and returns their words if there were any. The decoder handles every
    /// record, these too.
    #[inline(always)]
    pub(super) fn edges(
        &mut self,
        playhead: &mut Playhead,
        timebase: Timebase,
        (ids, expander): (&Ids, &Expander),
        builder: &mut Builder,
        trace: TraceId,
    ) -> Result<Option<&[Word]>> {
        let entered = match playhead.entered {
            Some(Label::Text(id)) => {
                self.learn(id, ids, builder);
                Some(id)
            }
            Some(Label::Address { map, address }) if playhead.version == RECORDER_VERSION => {
                self.learn_function(Code { map, address }, expander, builder)
            }
            _ => None,
        };
        let Some(entered) = entered else { return Ok(None) };
        let is_at_last_event = timebase.nanos(playhead.ticks) == Some(builder.last_time(trace));
        let Some(pace) = timebase.pace(playhead.ticks).filter(|_| is_at_last_event) else {
            return Ok(None);
        };
        let mut progress = Progress { records: playhead.records, pace, entered, callers: () };
        let (batch, stems, functions) = (&mut self.batch, &self.stems[..], &self.functions);
        let is_function = matches!(playhead.entered, Some(Label::Address { .. }));
        let filled = match playhead.version {
            _ if is_function => {
                let (records, callers) = (playhead.records, playhead.callers);
                let mut own = Progress { records, pace, entered, callers };
                let filled = own.fill(batch, move |it| it.function_step(functions));
                (progress.records, progress.pace) = (own.records, own.pace);
                (progress.entered, playhead.callers) = (own.entered, own.callers);
                filled
            }
            FIRST_VERSION => progress.fill(batch, move |it| it.text_step(stems, FIRST_VERSION)),
            _ => progress.fill(batch, move |it| it.text_step(stems, VERSION)),
        };
        if filled.edges == 0 {
            return Ok(None);
        }
        playhead.records = progress.records;
        playhead.ticks = progress.pace.ticks();
        playhead.entered = Some(if is_function {
            Label::Address { map: 0, address: progress.entered.into() }
        } else {
            Label::Text(progress.entered)
        });
        playhead.position = playhead.position.saturating_add(filled.edges);
        let words = &self.batch[..filled.words];
        builder.edges(trace, words, filled.edges, timebase.at(playhead.ticks).nearest_i64())?;
        Ok(Some(words))
    }
}
