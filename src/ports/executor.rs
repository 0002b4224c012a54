//! The tasks of executors, whose hooks know each by a key: its address, usually.
//!
//! The hooks run before the recorder starts too, since that may happen inside a task. They then only
//! keep track, and catch up at the start. Interrupts are off for one entry at a time.
#![allow(unsafe_code)]

use core::cell::Cell;

use critical_section::Mutex;

use crate::recorder::internal::Target;
use crate::recorder::startup::has_started;
use crate::rtos::{Task, TaskKind};
use crate::wire::kernel::TASK_AT;
use crate::wire::warnings::Trouble;

/// How many tasks are told apart at a time. All others share one trace.
const PLACES: usize = 64;
/// How many executors can preempt each other.
const LEVELS: usize = 8;

/// What hooks say of a task.
pub(super) trait Description: Copy + PartialEq {
    const NONE: Self;
    const NUMBERING: Numbering;

    /// Empty if it has none.
    fn name(self) -> &'static str;
    fn priority(self) -> u32;
    /// Whether the task that it preempts goes on when it stops.
    fn nests(self) -> bool;
}

/// Which ids the tasks get, out of the way of those that the firmware chooses.
#[derive(Clone, Copy)]
#[allow(dead_code, reason = "each feature uses one")]
pub(super) enum Numbering {
    /// From 64 up, where most take one byte.
    Upwards,
    /// From 65,534 down.
    Downwards,
}

impl Numbering {
    /// The id of the task that comes after `count` others.
    const fn id(self, count: u16) -> u16 {
        match self {
            Self::Upwards => 64 + count,
            Self::Downwards => u16::MAX - 1 - count,
        }
    }

    /// The count that stands for all tasks without a place.
    const fn shared(self) -> u16 {
        match self {
            Self::Upwards => PLACES as u16,
            Self::Downwards => u16::MAX / 2,
        }
    }
}

#[derive(Clone, Copy)]
struct Entry<D> {
    key: u32,
    /// 0 in a free place.
    id: u16,
    /// A search must go on past this place.
    was_used: bool,
    description: D,
}

/// A task that runs or was preempted. The id 0 is none.
#[derive(Clone, Copy, Default)]
struct Turn {
    #[cfg_attr(not(feature = "embassy"), expect(dead_code))]
    key: u32,
    id: u16,
    priority: u32,
}

struct Shared<D> {
    entries: [Cell<Entry<D>>; PLACES],
    /// How many ids were given out.
    count: Cell<u16>,
    has_overflowed: Cell<bool>,
    turns: [Cell<Turn>; LEVELS],
    depth: Cell<usize>,
}

impl<D> Shared<D> {
    fn running(&self) -> Turn {
        let last = self.depth.get().min(LEVELS).checked_sub(1);
        last.map_or(Turn::default(), |last| self.turns[last % LEVELS].get())
    }
}

pub(super) struct Executors<D> {
    shared: Mutex<Shared<D>>,
}

/// The places that `key` may have, the likeliest first.
fn places_of(key: u32) -> impl Iterator<Item = usize> {
    let first = (key.wrapping_mul(0x9e37_79b1) >> 26) as usize;
    (first..first + PLACES).map(|place| place % PLACES)
}

/// The name of a task that has none.
fn name_by_key(key: u32, bytes: &mut [u8; TASK_AT.len() + 8]) -> &str {
    let digits = (0..8).rev().map(|digit| b"0123456789abcdef"[(key >> (4 * digit)) as usize % 16]);
    bytes.iter_mut().zip(TASK_AT.bytes().chain(digits)).for_each(|(place, byte)| *place = byte);
    // SAFETY: all of it is ASCII.
    unsafe { str::from_utf8_unchecked(bytes) }
}

impl<D: Description> Executors<D> {
    pub(super) const fn new() -> Self {
        let shared = Shared {
            entries: [const { Cell::new(Entry { key: 0, id: 0, was_used: false, description: D::NONE }) };
                PLACES],
            count: Cell::new(0),
            has_overflowed: Cell::new(false),
            turns: [const { Cell::new(Turn { key: 0, id: 0, priority: 0 }) }; LEVELS],
            depth: Cell::new(0),
        };
        Self { shared: Mutex::new(shared) }
    }

    #[inline(always)]
    fn with<R>(&self, change: impl FnOnce(&Shared<D>) -> R) -> R {
        critical_section::with(|section| change(self.shared.borrow(section)))
    }

    fn find(&self, key: u32) -> Option<(usize, Entry<D>)> {
        let entries = places_of(key).map(|place| (place, self.with(|it| it.entries[place].get())));
        entries.take_while(|(_, it)| it.was_used).find(|(_, it)| it.id != 0 && it.key == key)
    }

    /// Gives `key` the first free place, unless a handler has just done that.
    #[cold]
    fn add(&self, target: &impl Target, key: u32, description: D) -> Entry<D> {
        for place in places_of(key) {
            let (entry, is_new) = self.with(|shared| {
                let (count, place) = (shared.count.get(), &shared.entries[place]);
                let is_new = place.get().id == 0 && count < D::NUMBERING.shared();
                if is_new {
                    shared.count.set(count + 1);
                    place.set(Entry {
                        key,
                        id: D::NUMBERING.id(count),
                        was_used: true,
                        description,
                    });
                }
                (place.get(), is_new)
            });
            if is_new {
                Self::declare(target, entry);
            }
            if entry.id != 0 && entry.key == key {
                return entry;
            }
        }
        if !self.with(|shared| shared.has_overflowed.replace(true)) {
            Self::declare_shared(target);
        }
        Entry { key, id: D::NUMBERING.id(D::NUMBERING.shared()), was_used: true, description }
    }

    fn entry(&self, target: &impl Target, key: u32) -> Entry<D> {
        self.find(key).map_or_else(|| self.add(target, key, D::NONE), |(_, entry)| entry)
    }

    fn declare(target: &impl Target, Entry { key, id, description, .. }: Entry<D>) {
        if has_started() {
            let mut bytes = [0; TASK_AT.len() + 8];
            let name = match description.name() {
                "" => name_by_key(key, &mut bytes),
                name => name,
            };
            target.declare(&Task::new(id, name, TaskKind::Task, description.priority()));
        }
    }

    fn declare_shared(target: &impl Target) {
        if has_started() {
            let id = D::NUMBERING.id(D::NUMBERING.shared());
            target.declare(&Task::new(id, "other", TaskKind::Task, 0));
            target.warn(Trouble::TooManyTasks);
        }
    }

    /// Changes who runs, and records that. An executor that preempts this ends with the same switch.
    #[inline(always)]
    fn switch(&self, target: &impl Target, change: impl FnOnce(&Shared<D>)) {
        let running = self.with(|shared| {
            change(shared);
            shared.running()
        });
        if has_started() {
            target.switch(running.id, running.priority);
        }
    }

    /// Tells the recorder, which has just started, of the tasks and of the one that runs.
    pub(super) fn catch_up(&self, target: &impl Target) {
        for place in 0..PLACES {
            let entry = self.with(|shared| shared.entries[place].get());
            if entry.id != 0 {
                Self::declare(target, entry);
            }
        }
        if self.with(|shared| shared.has_overflowed.get()) {
            Self::declare_shared(target);
        }
        if self.with(|shared| shared.depth.get()) > 0 {
            self.switch(target, |_| ());
        }
    }

    pub(super) fn describe(&self, target: &impl Target, key: u32, description: D) {
        match self.find(key) {
            Some((_, known)) if known.description == description => {}
            Some((place, known)) => {
                let entry = Entry { description, ..known };
                self.with(|shared| shared.entries[place].set(entry));
                if has_started() {
                    target.retire(entry.id);
                }
                Self::declare(target, entry);
            }
            None => _ = self.add(target, key, description),
        }
    }

    pub(super) fn release(&self, target: &impl Target, key: u32) {
        let id = self.entry(target, key).id;
        if has_started() {
            target.release(id);
        }
    }

    pub(super) fn run(&self, target: &impl Target, key: u32) {
        let Entry { id, description, .. } = self.entry(target, key);
        self.switch(target, |shared| {
            let depth = if description.nests() { shared.depth.get() } else { 0 };
            shared.turns[depth.min(LEVELS - 1)].set(Turn {
                key,
                id,
                priority: description.priority(),
            });
            shared.depth.set(depth.saturating_add(1));
        });
    }

    /// The task that runs stops.
    pub(super) fn stop(&self, target: &impl Target) {
        self.switch(target, |shared| shared.depth.set(shared.depth.get().saturating_sub(1)));
    }

    /// The same, from hooks that say which task it is. On one core that is the last to have begun.
    #[cfg(feature = "embassy")]
    pub(super) fn stop_task(&self, target: &impl Target, key: u32) {
        if self.with(|shared| shared.running().key) != key && has_started() {
            target.warn(Trouble::TooManyTasks);
        }
        self.stop(target);
    }

    /// A task has ended, and may be spawned again in the same place.
    #[cfg(feature = "embassy")]
    pub(super) fn complete(&self, target: &impl Target, key: u32) {
        let id = self.entry(target, key).id;
        if has_started() {
            target.complete(id);
        }
    }

    /// A task has ended for good.
    #[cfg(feature = "rtos-trace")]
    pub(super) fn remove(&self, target: &impl Target, key: u32) {
        let Some((place, entry)) = self.find(key) else { return };
        self.with(|shared| shared.entries[place].set(Entry { id: 0, ..entry }));
        if has_started() {
            target.complete(entry.id);
            target.retire(entry.id);
        }
    }
}
