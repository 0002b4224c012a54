//! Traces that two inputs both hold, such as a log that was saved beside its captures.
//!
//! Run ids may be used again, so it goes by content. A log's trace is a duplicate if its first and
//! its last event are both in a better input, in the same run or else under the same case name.
//! Captures are best, and then the logs with more events.

use std::cmp::Reverse;
use std::hash::BuildHasher;
use std::path::PathBuf;

use bxes_encoder::keys;
use hashbrown::{DefaultHashBuilder, HashMap};

use super::kinds::is_unknown;
use crate::error::Result;
use crate::model::{Event, Log, NameId, Time, Variant, VariantShelf};

/// The units to which formats round times, in nanoseconds, the coarsest first.
const UNITS: [i128; 4] = [1_000_000, 1000, 100, 1];

/// Where an input's traces came from.
pub(crate) struct Origin {
    pub(crate) path: PathBuf,
    pub(crate) is_named: bool,
    /// A recorder wrote it.
    pub(crate) is_capture: bool,
}

/// What a trace must have in common with another to be its duplicate.
#[derive(Hash)]
enum Identity {
    Run(String),
    Case(String),
    /// Cases that were cut from a run by an attribute have lost its id. They match any capture.
    Recorded,
}

impl Identity {
    fn of(log: &Log, trace: &Variant) -> Option<Self> {
        let attributes = log.attributes(trace);
        // A later boot has a number behind its id, which depends on the other inputs.
        let run = attributes.text(keys::RUN).map(|run| run.split('.').next().unwrap_or("").into());
        run.map(Self::Run).or_else(|| attributes.text(keys::NAME).map(Self::Case))
    }
}

/// An event by which a trace is known.
#[derive(Clone, Copy)]
struct Probe {
    name: NameId,
    time: Time,
}

impl Probe {
    /// `None` for an event that another reading of the same capture may lack or name otherwise.
    fn of(event: Event) -> Option<Self> {
        event.name().filter(|&name| name != keys::GAP && !is_unknown(name))?;
        Some(Self { name: event.head.name?, time: event.time()? })
    }

    /// Those of the first and the last event that has one.
    fn ends(log: &Log, trace: &Variant) -> Result<Option<[Self; 2]>> {
        let mut ends = None;
        let mut events = log.events(trace);
        while let Some(event) = events.read()? {
            if let Some(probe) = Self::of(event) {
                ends.get_or_insert([probe; 2])[1] = probe;
            }
        }
        Ok(ends)
    }
}

struct Finder<'a> {
    log: &'a Log,
    origins: &'a [&'a Origin],
    /// Each input's rank. The best is 0, which all captures have.
    ranks: Vec<u32>,
    /// The coarsest unit that any log's times were rounded to.
    unit: i128,
    hasher: DefaultHashBuilder,
    /// For the key of each probe: the best input that has such an event.
    best: HashMap<u64, u32>,
}

/// What is to become of a trace.
enum Verdict {
    Own,
    /// It has no event to know it by, and goes the way of its input.
    Blank,
    /// Of a trace in this input.
    Duplicate(u32),
    /// Only one of its ends is in a better input.
    Unsure,
}

impl<'a> Finder<'a> {
    /// `None` if there is no log beside another input.
    fn new(log: &'a Log, origins: &'a [&'a Origin]) -> Result<Option<Self>> {
        let mut events = vec![0u64; origins.len()];
        for trace in log.variants.iter() {
            let trace = trace?;
            events[trace.input as usize] += trace.events;
        }
        let inputs: Vec<usize> = (0..origins.len()).filter(|&input| events[input] > 0).collect();
        let mut logs: Vec<usize> =
            inputs.iter().copied().filter(|&it| !origins[it].is_capture).collect();
        if logs.is_empty() || inputs.len() < 2 {
            return Ok(None);
        }
        logs.sort_by_key(|&input| Reverse(events[input]));
        let mut ranks = vec![0; origins.len()];
        for (rank, input) in (1..).zip(logs) {
            ranks[input] = rank;
        }
        let hasher = DefaultHashBuilder::default();
        Ok(Some(Self { log, origins, ranks, unit: 1, hasher, best: HashMap::new() }))
    }

    fn rank(&self, input: u32) -> u32 {
        self.ranks[input as usize]
    }

    /// The ends of a log's trace. A capture's traces are never dropped, so they have none.
    fn ends(&self, trace: &Variant) -> Result<Option<[Probe; 2]>> {
        if self.rank(trace.input) == 0 { Ok(None) } else { Probe::ends(self.log, trace) }
    }

    fn find_unit(&mut self) -> Result<()> {
        let mut units = HashMap::new();
        for trace in self.log.variants.iter() {
            let trace = trace?;
            for probe in self.ends(&trace)?.into_iter().flatten() {
                let own = UNITS.into_iter().find(|unit| probe.time.0 % unit == 0).unwrap_or(1);
                let unit = units.entry(trace.input).or_insert(own);
                *unit = own.min(*unit);
            }
        }
        self.unit = units.into_values().max().unwrap_or(1);
        Ok(())
    }

    fn key(&self, identity: u64, probe: Probe) -> u64 {
        self.hasher.hash_one((identity, probe.name, probe.time.0.div_euclid(self.unit)))
    }

    /// The hashes of the identities under which `trace` is looked for, or else offers its events.
    fn identities(&self, trace: &Variant, is_offer: bool) -> Vec<u64> {
        let origin = self.origins[trace.input as usize];
        let own = Identity::of(self.log, trace);
        let has_run = matches!(own, Some(Identity::Run(_)));
        let is_recorded = if is_offer { origin.is_capture } else { !has_run };
        // Whoever names two logs of other tools means both.
        let own = own.filter(|_| is_offer || has_run || !origin.is_named);
        let all = own.into_iter().chain(is_recorded.then_some(Identity::Recorded));
        all.map(|identity| self.hasher.hash_one(identity)).collect()
    }

    fn search(&mut self) -> Result<()> {
        for trace in self.log.variants.iter() {
            let trace = trace?;
            let Some(ends) = self.ends(&trace)? else { continue };
            for identity in self.identities(&trace, false) {
                let keys = ends.map(|probe| self.key(identity, probe));
                self.best.extend(keys.map(|key| (key, u32::MAX)));
            }
        }
        for trace in self.log.variants.iter() {
            self.offer(&trace?)?;
        }
        Ok(())
    }

    fn offer(&mut self, trace: &Variant) -> Result<()> {
        let identities = self.identities(trace, true);
        let rank = self.rank(trace.input);
        let mut events = self.log.events(trace);
        while let Some(event) = events.read()? {
            let Some((name, time)) = event.head.name.zip(event.time()) else { continue };
            for &identity in &identities {
                let key = self.key(identity, Probe { name, time });
                if let Some(best) = self.best.get_mut(&key)
                    && self.ranks.get(*best as usize).is_none_or(|&known| rank < known)
                {
                    *best = trace.input;
                }
            }
        }
        Ok(())
    }

    fn verdict(&self, trace: &Variant) -> Result<Verdict> {
        let Some(ends) = self.ends(trace)? else { return Ok(Verdict::Blank) };
        let is_better = |input: &u32| {
            self.ranks.get(*input as usize).is_some_and(|&it| it < self.rank(trace.input))
        };
        let has_run = self.log.attributes(trace).get(keys::RUN).is_some();
        for identity in self.identities(trace, false) {
            match ends
                .map(|probe| self.best.get(&self.key(identity, probe)).copied().filter(is_better))
            {
                [Some(input), Some(_)] => return Ok(Verdict::Duplicate(input)),
                [Some(_), None] | [None, Some(_)] if has_run => return Ok(Verdict::Unsure),
                _ => {}
            }
        }
        Ok(Verdict::Own)
    }
}

/// What became of one input's traces that have events.
#[derive(Clone, Default)]
struct Tally {
    own: u64,
    duplicates: u64,
    unsure: u64,
    /// An input that has some of its duplicates.
    holder: usize,
}

impl Tally {
    fn is_passed_over(&self) -> bool {
        self.duplicates > 0 && self.own + self.unsure == 0
    }
}

fn tell(log: &mut Log, origin: &Origin, holder: &Origin, tally: &Tally) {
    let path = origin.path.display();
    let holder =
        if holder.is_capture { "its captures".into() } else { holder.path.to_string_lossy() };
    if tally.is_passed_over() {
        log.report.note(format_args!(
            "{path}: a log that is passed over, since its events are in {holder} too"
        ));
    } else {
        log.report.note_count(
            tally.duplicates,
            format_args!("{path}: traces that are in {holder} too, and are read once"),
        );
    }
    let unsure =
        "traces that have a part in common with a run of another input, which may count twice";
    log.report.warn_count(tally.unsure, format_args!("{path}: {unsure}"));
}

/// Leaves the duplicates out of `log`. Returns for each input whether all of it is left out.
pub(crate) fn drop_duplicates(log: &mut Log, origins: &[&Origin]) -> Result<Vec<bool>> {
    let Some(mut finder) = Finder::new(log, origins)? else {
        return Ok(vec![false; origins.len()]);
    };
    finder.find_unit()?;
    finder.search()?;
    let mut tallies = vec![Tally::default(); origins.len()];
    let mut is_duplicate = Vec::new();
    for trace in log.variants.iter() {
        let trace = trace?;
        let tally = &mut tallies[trace.input as usize];
        let verdict = finder.verdict(&trace)?;
        is_duplicate.push(matches!(verdict, Verdict::Duplicate(_)));
        match verdict {
            Verdict::Blank => {}
            Verdict::Own => tally.own += 1,
            Verdict::Unsure => tally.unsure += 1,
            Verdict::Duplicate(holder) => {
                tally.duplicates += 1;
                tally.holder = holder as usize;
            }
        }
    }
    let mut kept = VariantShelf::default();
    for trace in log.variants.iter() {
        let trace = trace?;
        if !is_duplicate[trace.index] && !tallies[trace.input as usize].is_passed_over() {
            kept.push(&trace)?;
        }
    }
    log.variants = kept;
    for (origin, tally) in origins.iter().zip(&tallies) {
        tell(log, origin, origins[tally.holder], tally);
    }
    Ok(tallies.iter().map(Tally::is_passed_over).collect())
}
