//! Which processors and tasks a log has.

use bxes_encoder::{keys, rtos};
use hashbrown::HashMap;

use crate::{Log, Trace};

/// A run and a stream. A stream is one processor.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Place {
    pub(crate) run: String,
    pub(crate) stream: String,
}

impl Place {
    pub(crate) fn of(trace: Trace) -> Self {
        let [run, stream] = [keys::RUN, keys::STREAM].map(|key| trace.attributes().get(key));
        Self {
            run: run.map_or(String::new(), |it| it.to_string()),
            stream: stream.map_or(String::new(), |it| it.to_string()),
        }
    }
}

/// A task or an interrupt of one processor. Tasks that had one id in turn differ in their trace.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Actor {
    pub(crate) id: u64,
    /// The index of the trace that describes it.
    pub(crate) trace: Option<usize>,
}

pub(crate) struct Cast<'a> {
    log: &'a Log,
    pub(super) places: Vec<Place>,
    /// For each trace, the index of its place, and the id of the task that it describes.
    traces: Vec<(usize, Option<u64>)>,
    /// The first trace that describes an id, in a place and in a whole run.
    in_place: HashMap<(usize, u64), usize>,
    in_run: HashMap<(String, u64), usize>,
}

impl<'a> Cast<'a> {
    pub(crate) fn new(log: &'a Log) -> Self {
        let (places, traces, in_place, in_run) = Default::default();
        let mut cast = Self { log, places, traces, in_place, in_run };
        let mut indices = HashMap::new();
        for (index, trace) in log.traces().enumerate() {
            let place = *indices.entry(Place::of(trace)).or_insert_with_key(|place| {
                cast.places.push(place.clone());
                cast.places.len() - 1
            });
            let id =
                trace.attributes().get(rtos::TASK).and_then(|id| id.integer()?.try_into().ok());
            cast.traces.push((place, id));
            if let Some(id) = id {
                cast.in_place.entry((place, id)).or_insert(index);
                cast.in_run.entry((cast.places[place].run.clone(), id)).or_insert(index);
            }
        }
        cast
    }

    pub(super) fn place_of(&self, trace: usize) -> usize {
        self.traces[trace].0
    }

    /// The task whose own trace this is.
    pub(super) fn owner(&self, trace: usize) -> Option<Actor> {
        self.traces[trace].1.map(|id| Actor { id, trace: Some(trace) })
    }

    /// Whom an event in `trace` means by `id`.
    pub(super) fn actor(&self, trace: usize, id: u64) -> Actor {
        let first = || Actor { id, trace: self.in_place.get(&(self.place_of(trace), id)).copied() };
        self.owner(trace).filter(|owner| owner.id == id).unwrap_or_else(first)
    }

    pub(crate) fn name(&self, place: &Place, actor: Actor) -> String {
        // Firmware may describe its tasks on one core alone.
        let trace =
            actor.trace.or_else(|| self.in_run.get(&(place.run.clone(), actor.id)).copied());
        match trace.and_then(|trace| self.log.trace(trace).attributes().get(keys::NAME)) {
            Some(name) => name.to_string(),
            None if actor.id == 0 => "idle".into(),
            None => format!("task {}", actor.id),
        }
    }
}
