//! What changed between two logs, and which of it is more than chance.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use hashbrown::HashMap;
use serde::Serialize;

use super::kinds::{is_bookkeeping, is_unknown};
use super::names::ShortNames;
use super::participants::title;
use super::slowdown::{Noise, surely_slower_by, tick};
use super::stats::{Function, Stats};
use super::steps::{Step, StepKind, StepTally, Steps};
use crate::error::Result;
use crate::model::{Log, Report, Time};

/// A step is sure to be new or lost if the other side would lack it by chance less often than this.
const CHANCE: f64 = 0.001;

/// Something on both sides.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Both<T> {
    pub(crate) before: T,
    pub(crate) after: T,
}

impl<T> Both<T> {
    fn map<U>(&self, change: impl Fn(&T) -> U) -> Both<U> {
        Both { before: change(&self.before), after: change(&self.after) }
    }
}

#[derive(Debug, Serialize)]
pub(crate) struct FunctionChange {
    pub(crate) name: String,
    /// Calls, or events of this name that are none.
    pub(crate) calls: Both<u64>,
    pub(crate) total_ns: Both<u64>,
    /// Without other tasks and interrupts, if those are known.
    pub(crate) median_ns: Both<Option<u64>>,
    /// By how much it is slower at the least, beyond chance: 0.2 for a fifth.
    pub(crate) surely_slower_by: Option<f64>,
}

#[derive(Debug, Serialize)]
pub(crate) struct FirstPlace {
    pub(crate) run: Option<String>,
    pub(crate) trace: String,
    pub(crate) time: String,
    /// Since the log's first event.
    pub(crate) after_ns: u64,
}

/// A step that one side has and the other lacks.
#[derive(Debug, Serialize)]
pub(crate) struct StepChange {
    pub(crate) from: String,
    pub(crate) kind: StepKind,
    pub(crate) to: String,
    pub(crate) count: u64,
    /// The other side had enough occasions for it.
    pub(crate) is_sure: bool,
    pub(crate) first: FirstPlace,
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct TaskFigures {
    pub(crate) releases: u64,
    pub(crate) missed_budgets: u64,
    /// With several runs or cores, the greatest of theirs.
    pub(crate) wait_p50_ns: Option<u64>,
    pub(crate) wait_max_ns: Option<u64>,
}

#[derive(Debug, Serialize)]
pub(crate) struct TaskChange {
    pub(crate) name: String,
    #[serde(flatten)]
    pub(crate) figures: Both<Option<TaskFigures>>,
}

/// `Display` gives tables, and `Serialize` the fields in `docs/diff.md`.
#[derive(Debug, Serialize)]
pub struct Comparison {
    #[serde(flatten)]
    pub(crate) reports: Both<Report>,
    pub(crate) new_functions: Vec<String>,
    pub(crate) lost_functions: Vec<String>,
    /// Those that both have, by how much their total changed.
    pub(crate) functions: Vec<FunctionChange>,
    /// The sure ones first, and then by their first places.
    pub(crate) new_steps: Vec<StepChange>,
    pub(crate) lost_steps: Vec<StepChange>,
    pub(crate) tasks: Vec<TaskChange>,
    #[serde(skip)]
    pub(crate) short_names: ShortNames,
    /// The files that were read, which no output may replace.
    #[serde(skip)]
    pub(crate) sources: Vec<PathBuf>,
}

/// What is compared of one log.
struct Side<'a> {
    log: &'a Log,
    stats: Stats,
    steps: Steps,
    start: Time,
}

impl<'a> Side<'a> {
    fn of(log: &'a Log) -> Result<Self> {
        let (mut stats, overlaps) = Stats::and_overlaps(log)?;
        stats.functions.retain(|it| !is_bookkeeping(&it.name) && !is_unknown(&it.name));
        let steps = Steps::of(log, &overlaps)?;
        stats.report.warn_count(steps.uncounted, "steps of too many kinds to compare");
        Ok(Self { log, stats, steps, start: log.start()?.unwrap_or_default() })
    }

    fn first_place(&self, tally: &StepTally) -> Result<FirstPlace> {
        let trace = self.log.variants.get(tally.trace)?;
        Ok(FirstPlace {
            run: self.log.attributes(&trace).text(bxes_encoder::keys::RUN),
            trace: title(self.log, &trace),
            time: Time::from_unix_nanos(tally.time).to_string(),
            after_ns: tally.time.saturating_sub(self.start.nearest_i64()).max(0) as u64,
        })
    }

    /// Its steps that `other` lacks.
    fn own_steps(&self, other: &Self) -> Result<Vec<StepChange>> {
        let mut own = Vec::new();
        for (step, tally) in &self.steps.all {
            let [from, to] = [step.from, step.to].map(|name| self.log.dictionary.text(name));
            let [their_from, their_to] = [from, to].map(|name| other.log.dictionary.find(name));
            let theirs =
                their_from.zip(their_to).map(|(from, to)| Step { from, kind: step.kind, to });
            if theirs.is_some_and(|step| other.steps.all.contains_key(&step)) {
                continue;
            }
            let chances = self.steps.chances[step.from].get(step.kind);
            let their_chances =
                their_from.map_or(0, |from| other.steps.chances[from].get(step.kind));
            // That a function does nothing follows from the steps that it lacks, and a new function has none.
            if step.kind == StepKind::DoesNothing && their_chances == 0 {
                continue;
            }
            let rate = (tally.occasions as f64 / chances.max(1) as f64).min(1.0);
            let is_sure = chances > 0
                && other.steps.uncounted == 0
                && (1.0 - rate).powf(their_chances as f64) < CHANCE;
            let first = self.first_place(tally)?;
            own.push(StepChange {
                from: from.into(),
                kind: step.kind,
                to: to.into(),
                count: tally.count,
                is_sure,
                first,
            });
        }
        own.sort_by_cached_key(|it| {
            (!it.is_sure, it.first.after_ns, it.kind, it.from.clone(), it.to.clone())
        });
        Ok(own)
    }

    fn tasks(&self) -> BTreeMap<&str, TaskFigures> {
        let mut tasks: BTreeMap<&str, TaskFigures> = BTreeMap::new();
        for task in &self.stats.tasks {
            let figures = tasks.entry(&task.name).or_default();
            figures.releases += task.releases;
            figures.missed_budgets += task.missed_budgets;
            figures.wait_p50_ns = figures.wait_p50_ns.max(task.wait_p50_ns);
            figures.wait_max_ns = figures.wait_max_ns.max(task.wait_max_ns);
        }
        tasks
    }
}

impl FunctionChange {
    fn new(function: Both<&Function>, noise: Noise) -> Self {
        Self {
            name: function.after.name.clone(),
            calls: function.map(|it| if it.calls > 0 { it.calls } else { it.instants() }),
            total_ns: function.map(|it| it.total_ns),
            median_ns: function.map(|it| it.durations.percentile(50)),
            surely_slower_by: surely_slower_by(function.before, function.after, noise),
        }
    }
}

impl Comparison {
    /// Compares two logs, each of which may hold several runs.
    pub fn new(before: &Log, after: &Log) -> Result<Self> {
        let sides = Both { before: Side::of(before)?, after: Side::of(after)? };
        let Both { before, after } = &sides;
        let busy = after.stats.functions.iter().map(|it| it.self_ns).fold(0, u64::saturating_add);
        let noise = Noise { tick: tick(before.log)?.min(tick(after.log)?), busy };
        let mut unmatched: HashMap<&str, &Function> =
            before.stats.functions.iter().map(|it| (&*it.name, it)).collect();
        let mut functions = Vec::new();
        let mut new_functions = Vec::new();
        for function in &after.stats.functions {
            match unmatched.remove(&*function.name) {
                Some(before) => {
                    functions.push(FunctionChange::new(Both { before, after: function }, noise))
                }
                None => new_functions.push(function.name.clone()),
            }
        }
        functions.sort_by_key(|it| {
            Reverse((
                it.total_ns.after.abs_diff(it.total_ns.before),
                it.calls.after.abs_diff(it.calls.before),
            ))
        });
        let lost = before.stats.functions.iter().filter(|it| unmatched.contains_key(&*it.name));
        let tasks = Both { before: before.tasks(), after: after.tasks() };
        let task_names: BTreeSet<&str> =
            tasks.before.keys().chain(tasks.after.keys()).copied().collect();
        let task = |name: &str| TaskChange {
            name: name.into(),
            figures: tasks.map(|all| all.get(name).copied()),
        };
        let all_functions = before.stats.functions.iter().chain(&after.stats.functions);
        Ok(Self {
            reports: sides.map(|side| side.stats.report.clone()),
            new_functions,
            lost_functions: lost.map(|it| it.name.clone()).collect(),
            functions,
            new_steps: after.own_steps(before)?,
            lost_steps: before.own_steps(after)?,
            tasks: task_names.into_iter().map(task).collect(),
            short_names: ShortNames::new(all_functions.map(|it| it.name.as_str())),
            sources: [&before.log.sources[..], &after.log.sources].concat(),
        })
    }

    /// Those of the earlier and the later log.
    pub fn reports(&self) -> [&Report; 2] {
        [&self.reports.before, &self.reports.after]
    }

    /// How many steps are sure to be new.
    pub fn new_steps(&self) -> usize {
        self.new_steps.iter().filter(|step| step.is_sure).count()
    }

    /// How many steps are sure to be lost.
    pub fn lost_steps(&self) -> usize {
        self.lost_steps.iter().filter(|step| step.is_sure).count()
    }

    /// The functions that are sure to be slower by more than `share`.
    pub fn slower(&self, share: f64) -> Vec<&str> {
        let slower =
            self.functions.iter().filter(|it| it.surely_slower_by.is_some_and(|by| by > share));
        slower.map(|it| self.short_names.of(&it.name)).collect()
    }
}
