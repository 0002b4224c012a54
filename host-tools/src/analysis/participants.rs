//! Which processors and tasks a log has.

use bxes_encoder::{keys, rtos};
use hashbrown::HashMap;

use crate::error::Result;
use crate::model::{Attributes, Log, Variant};

/// What people call a trace.
pub(crate) fn title(log: &Log, trace: &Variant) -> String {
    let attributes = log.attributes(trace);
    let own = attributes.text(keys::NAME).or_else(|| attributes.text(keys::THREAD));
    let stream = || attributes.text(keys::STREAM).map(|stream| format!("stream {stream}"));
    own.or_else(stream).unwrap_or_else(|| format!("trace {}", trace.index + 1))
}

/// A run and a stream. A stream is one processor.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Place {
    pub(crate) run: String,
    pub(crate) stream: String,
}

impl Place {
    /// Of the trace that has these attributes.
    pub(crate) fn of(attributes: Attributes) -> Self {
        let [run, stream] =
            [keys::RUN, keys::STREAM].map(|key| attributes.text(key).unwrap_or_default());
        Self { run, stream }
    }
}

/// A task or an interrupt of one processor. Tasks that had one id in turn differ in their trace.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Actor {
    pub(crate) id: u64,
    /// The index of the trace that describes it.
    pub(crate) trace: Option<usize>,
}

/// What a trace says of its task.
struct Task {
    id: u64,
    name: Option<String>,
}

/// The first trace that describes each id.
type Firsts = HashMap<u64, usize>;

#[derive(Default)]
pub(crate) struct Participants {
    pub(super) places: Vec<Place>,
    /// The index of each trace's place.
    place_of: Vec<u32>,
    /// By their traces.
    tasks: HashMap<usize, Task>,
    /// For each place, and for each run.
    in_place: Vec<Firsts>,
    in_run: HashMap<String, Firsts>,
}

impl Participants {
    /// `None` for a log without a scheduler's events.
    pub(crate) fn of(log: &Log) -> Result<Option<Self>> {
        let names = [rtos::SWITCH, rtos::RELEASE, rtos::SEND, rtos::INTERRUPT_ENTER];
        if !names.iter().any(|name| log.has_event(name)) {
            return Ok(None);
        }
        let mut participants = Self::default();
        let mut indices = HashMap::new();
        for trace in log.variants.iter() {
            let trace = trace?;
            let attributes = log.attributes(&trace);
            let place = *indices.entry(Place::of(attributes.clone())).or_insert_with_key(|place| {
                participants.places.push(place.clone());
                participants.in_place.push(Firsts::new());
                participants.places.len() - 1
            });
            participants.place_of.push(place as u32);
            if let Some(id) = attributes.number(rtos::TASK) {
                participants
                    .tasks
                    .insert(trace.index, Task { id, name: attributes.text(keys::NAME) });
                participants.in_place[place].entry(id).or_insert(trace.index);
                participants
                    .in_run
                    .entry(participants.places[place].run.clone())
                    .or_default()
                    .entry(id)
                    .or_insert(trace.index);
            }
        }
        Ok(Some(participants))
    }

    pub(super) fn place_of(&self, trace: usize) -> usize {
        self.place_of[trace] as usize
    }

    /// The task whose own trace this is.
    pub(super) fn owner(&self, trace: usize) -> Option<Actor> {
        self.tasks.get(&trace).map(|task| Actor { id: task.id, trace: Some(trace) })
    }

    /// Whom an event in `trace` means by `id`.
    pub(super) fn actor(&self, trace: usize, id: u64) -> Actor {
        let first = || Actor { id, trace: self.in_place[self.place_of(trace)].get(&id).copied() };
        self.owner(trace).filter(|owner| owner.id == id).unwrap_or_else(first)
    }

    pub(crate) fn name(&self, place: &Place, actor: Actor) -> String {
        // Firmware may describe its tasks on one core alone.
        let trace = actor.trace.or_else(|| self.in_run.get(&place.run)?.get(&actor.id).copied());
        match trace.and_then(|trace| self.tasks.get(&trace)?.name.clone()) {
            Some(name) => name,
            None if actor.id == 0 => "idle".into(),
            None => format!("task {}", actor.id),
        }
    }
}
