//! The mix workload: what firmware really records. `mix.py` works out the same events.

use bxes_encoder::rtos::{Task, TaskKind};

use crate::{Pause, argument};

/// Four tasks and an interrupt.
pub static TASKS: [Task; 5] = [
    Task::new(1, "sensor", TaskKind::Task, 3),
    Task::new(2, "control", TaskKind::Task, 2),
    Task::new(3, "logger", TaskKind::Task, 1),
    Task::new(4, "radio", TaskKind::Task, 4),
    Task::new(5, "timer", TaskKind::Interrupt, 7),
];

/// A tracer, as the workload uses it.
pub trait Tracer: Sized + 'static {
    /// Each records a call around [`Mix::inside`].
    const FUNCTIONS: &'static [fn(&mut Mix<Self>)];

    fn reading(value: u32);
    fn attributes(speed: u32, gear: u32, braking: bool);
    /// `task` is from 0 to 3.
    fn switch(task: usize);
    /// Records an interrupt around `inside`.
    fn interrupt(inside: Pause);
    fn drain(&mut self);
}

pub struct Mix<T> {
    random: u32,
    depth: u32,
    names: u32,
    tracer: T,
}

impl<T: Tracer> Mix<T> {
    const DEEPEST: u32 = 6;

    /// A number of 16 bits.
    #[inline(always)]
    fn next(&mut self) -> u32 {
        self.random = self.random.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        self.random >> 16
    }

    /// A call, to a name that is the more frequent the lower it is.
    #[inline(never)]
    fn call(&mut self) {
        Pause(self.next() % 512).pass();
        let share = (self.next() * self.next()) >> 16;
        if let Some(function) = T::FUNCTIONS.get(((share * self.names) >> 16) as usize) {
            function(self);
        }
    }

    /// What a function does: up to two calls.
    #[inline(never)]
    pub fn inside(&mut self) {
        self.depth += 1;
        if self.depth < Self::DEEPEST {
            for _ in 0..self.next() % 3 {
                self.call();
            }
        }
        self.depth -= 1;
        Pause(self.next() % 2048).pass();
    }

    #[inline(always)]
    fn turn(&mut self, part: u32) {
        if part < 2 {
            self.names = if part == 0 { 48 } else { 200 };
            return self.call();
        }
        Pause(self.next()).pass();
        let random = self.next();
        match part {
            2 => T::reading(random % 4096),
            3 => T::attributes(random % 2048, random >> 13, random & 4096 != 0),
            4 => T::switch(random as usize % 4),
            _ => T::interrupt(Pause(random % 512)),
        }
    }

    /// Runs the part that the benchmark asked for, or with 6 all in turn. It drains after each tree
    /// of calls, event or interrupt.
    #[inline(always)]
    pub fn run(tracer: T) -> T {
        let mut mix = Self { random: 1, depth: 0, names: 0, tracer };
        let part = argument(1);
        for turn in 0..argument(0) {
            mix.turn(if part < 6 { part } else { turn % 6 });
            mix.tracer.drain();
        }
        mix.tracer
    }
}
