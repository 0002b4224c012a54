//! What is around a function: its callers and callees, and what comes before and after it.

use std::cmp::Reverse;

use hashbrown::HashMap;
use serde::Serialize;

use super::steps::{StepKind, Steps};
use crate::model::{Log, NameId};

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Neighbour {
    pub(crate) name: String,
    pub(crate) count: u64,
    /// Of a caller or callee: the time in those calls, with recursion counted once.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) total_ns: Option<u64>,
}

/// Each list has the heaviest first.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Neighbours {
    pub(crate) callers: Vec<Neighbour>,
    pub(crate) callees: Vec<Neighbour>,
    pub(crate) before: Vec<Neighbour>,
    pub(crate) after: Vec<Neighbour>,
}

impl Neighbours {
    /// Those of each of `names`.
    pub(crate) fn of(
        log: &Log,
        steps: &Steps,
        names: impl Iterator<Item = NameId>,
    ) -> HashMap<NameId, Self> {
        let mut all: HashMap<NameId, Self> = names.map(|name| (name, Self::default())).collect();
        for (step, tally) in &steps.all {
            let is_call = match step.kind {
                StepKind::Calls => true,
                StepKind::Precedes => false,
                _ => continue,
            };
            let neighbour = |name| Neighbour {
                name: log.dictionary.text(name).into(),
                count: tally.count,
                total_ns: is_call.then_some(tally.nanos),
            };
            if let Some(of) = all.get_mut(&step.to) {
                let list = if is_call { &mut of.callers } else { &mut of.before };
                list.push(neighbour(step.from));
            }
            if let Some(of) = all.get_mut(&step.from) {
                let list = if is_call { &mut of.callees } else { &mut of.after };
                list.push(neighbour(step.to));
            }
        }
        for of in all.values_mut() {
            for list in [&mut of.callers, &mut of.callees, &mut of.before, &mut of.after] {
                list.sort_by_cached_key(|it| (Reverse((it.total_ns, it.count)), it.name.clone()));
            }
        }
        all
    }
}
