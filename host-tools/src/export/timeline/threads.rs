//! The tracks of each run and thread. A track is declared when it is first drawn on.

use bxes_encoder::{keys, rtos};
use hashbrown::HashMap;

use super::canvas::{Canvas, Group, Heading, Track};
use super::lanes::Lanes;
use crate::analysis::{Place, title};
use crate::model::{Log, NameId, Variant};

/// Later threads are forgotten after each trace, so that memory stays flat.
const MOST_SHARED: usize = 10_000;

/// What a track shows, in the order in which they stand.
#[derive(Clone, Copy)]
pub(super) enum Part {
    Calls,
    Waits,
    Marks,
    Readings,
}

/// Traces that have the same one ran on one thread.
#[derive(PartialEq, Eq, Hash)]
struct Identity {
    place: Place,
    task: Option<u64>,
    title: String,
}

impl Identity {
    /// `None` for a trace that does not say where it ran.
    fn of(log: &Log, trace: &Variant) -> Option<Self> {
        let attributes = log.attributes(trace);
        let place = Place::of(attributes.clone());
        let task = attributes.number(rtos::TASK);
        let title = match attributes.text(keys::THREAD) {
            Some(thread) => thread,
            None if task.is_some() => title(log, trace),
            None if !place.stream.is_empty() => format!("stream {}", place.stream),
            None => return None,
        };
        Some(Self { place, task, title })
    }
}

pub(super) struct Thread {
    group: Group,
    title: String,
    /// How many threads came before it.
    order: u32,
    pub(super) lanes: Lanes,
    lane_tracks: Vec<Track>,
    marks: Option<Track>,
    counters: HashMap<NameId, Track>,
}

impl Thread {
    fn rank(&self, part: Part) -> u32 {
        (self.order + 1).saturating_mul(4).saturating_add(part as u32).min(i32::MAX as u32)
    }
}

/// The thread of a trace.
pub(super) struct Assignment {
    pub(super) thread: usize,
    /// What the trace is called, if that is not its thread's title.
    pub(super) case: Option<String>,
}

pub(super) struct Threads<C> {
    pub(super) canvas: C,
    /// How many groups and tracks there are.
    declared: u32,
    groups: HashMap<String, Group>,
    gaps: HashMap<Group, Track>,
    pub(super) all: Vec<Thread>,
    /// How many of those are needed after their trace.
    kept: usize,
    shared: HashMap<Identity, usize>,
    /// The thread of each trace, if the scheduler's part is still to be drawn.
    of_traces: Option<Vec<u32>>,
}

impl<C: Canvas> Threads<C> {
    pub(super) fn new(canvas: C, has_scheduler: bool) -> Self {
        Self {
            canvas,
            declared: 0,
            groups: HashMap::new(),
            gaps: HashMap::new(),
            all: Vec::new(),
            kept: 0,
            shared: HashMap::new(),
            of_traces: has_scheduler.then(Vec::new),
        }
    }

    pub(super) fn has_scheduler(&self) -> bool {
        self.of_traces.is_some()
    }

    pub(super) fn of_trace(&self, trace: usize) -> Option<usize> {
        Some(*self.of_traces.as_ref()?.get(trace)? as usize)
    }

    pub(super) fn group(&mut self, run: &str) -> Group {
        *self.groups.entry_ref(run).or_insert_with(|| {
            self.declared += 1;
            let title = if run.is_empty() { "log".into() } else { format!("run {run}") };
            self.canvas.declare_group(Group(self.declared), &title);
            Group(self.declared)
        })
    }

    fn declare(&mut self, group: Group, heading: Heading) -> Track {
        self.declared += 1;
        let track = Track { group, number: self.declared };
        self.canvas.declare_track(track, heading);
        track
    }

    /// A new track that stands before those of the threads.
    pub(super) fn add_to_group(&mut self, group: Group, title: &str, rank: u32) -> Track {
        self.declare(group, Heading { title, rank, is_counter: false })
    }

    /// A new track, whose title is the thread's and then `suffix`.
    pub(super) fn add_to_thread(&mut self, thread: usize, part: Part, suffix: &str) -> Track {
        let thread = &self.all[thread];
        let title = &format!("{}{suffix}", thread.title);
        let heading =
            Heading { title, rank: thread.rank(part), is_counter: matches!(part, Part::Readings) };
        self.declare(thread.group, heading)
    }

    fn add_thread(&mut self, run: &str, title: String, trace: &Variant) -> usize {
        let group = self.group(run);
        self.all.push(Thread {
            group,
            title,
            order: trace.index as u32,
            lanes: Lanes::new(),
            lane_tracks: Vec::new(),
            marks: None,
            counters: HashMap::new(),
        });
        self.all.len() - 1
    }

    /// The traces are to be assigned in their order.
    pub(super) fn assign(&mut self, log: &Log, trace: &Variant) -> Assignment {
        self.all.truncate(self.kept);
        let mut name = title(log, trace);
        if trace.occurrences > 1 {
            name = format!("{name} ({} times)", trace.occurrences);
        }
        let identity = Identity::of(log, trace);
        let thread = match identity {
            Some(ref identity) if self.shared.contains_key(identity) => self.shared[identity],
            Some(identity) if self.shared.len() < MOST_SHARED => {
                let thread = self.add_thread(&identity.place.run, identity.title.clone(), trace);
                self.shared.insert(identity, thread);
                self.kept = self.all.len();
                thread
            }
            _ => self.add_thread(&Place::of(log.attributes(trace)).run, name.clone(), trace),
        };
        if let Some(of_traces) = &mut self.of_traces {
            of_traces.push(thread as u32);
            self.kept = self.all.len();
        }
        Assignment { thread, case: (name != self.all[thread].title).then_some(name) }
    }

    #[cold]
    fn add_lanes(&mut self, thread: usize, lane: usize) -> Track {
        while self.all[thread].lane_tracks.len() <= lane {
            let track = self.add_to_thread(thread, Part::Calls, "");
            self.all[thread].lane_tracks.push(track);
        }
        self.all[thread].lane_tracks[lane]
    }

    #[inline(always)]
    pub(super) fn lane(&mut self, thread: usize, lane: usize) -> Track {
        match self.all[thread].lane_tracks.get(lane) {
            Some(&track) => track,
            None => self.add_lanes(thread, lane),
        }
    }

    /// The track of the scheduler's events, which would bury the calls.
    pub(super) fn marks(&mut self, thread: usize) -> Track {
        let known = self.all[thread].marks;
        let track = known.unwrap_or_else(|| self.add_to_thread(thread, Part::Marks, " events"));
        *self.all[thread].marks.insert(track)
    }

    pub(super) fn counter(&mut self, thread: usize, name: NameId, text: &str) -> Track {
        if let Some(&track) = self.all[thread].counters.get(&name) {
            return track;
        }
        let track = self.add_to_thread(thread, Part::Readings, &format!(": {text}"));
        self.all[thread].counters.insert(name, track);
        track
    }

    /// The track of the losses of the thread's run.
    pub(super) fn gaps(&mut self, thread: usize) -> Track {
        let group = self.all[thread].group;
        let known = self.gaps.get(&group).copied();
        let track = known.unwrap_or_else(|| self.add_to_group(group, "lost events", 0));
        self.gaps.insert(group, track);
        track
    }
}
