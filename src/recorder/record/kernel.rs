//! Recording for the port of an RTOS kernel: its objects, and the built-in sites by their numbers.
#![allow(unsafe_code)]

use super::notes::Owner;
use super::scheduler::near_switch;
use crate::recorder::lock::Lock;
use crate::recorder::ring::Ring;
use crate::wire::untimed::{Head, Sets};
use crate::wire::{definition, tag};
use crate::{Clock, Status};

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Describes an object. Its id is never used again.
    #[inline(never)]
    pub fn declare_object(&self, id: u32, kind: u8, name: &[u8]) -> Status {
        definition::object(id, kind, name, |long| self.note(long))
    }

    /// Frees the memory of an object's description.
    pub fn retire_object(&self, id: u32) {
        self.end_notes(Owner::Object(id));
    }

    /// Records an event of the built-in site `number`, which has one value.
    #[inline]
    pub fn kernel_event(&self, number: u8, word: u32) {
        self.append_plain(Head::builtin(number, 1).numbered(), word);
    }

    /// The same with two values.
    #[inline]
    pub fn kernel_pair(&self, number: u8, words: [u32; 2]) {
        self.append_words(Head::builtin(number, 2), 0, &words);
    }

    /// The interrupt or else the task whose code runs.
    ///
    /// # Safety
    /// No other core or thread uses the ring.
    #[inline]
    pub unsafe fn actor(&self) -> u16 {
        // Whoever may be writing these words stands still, as under the lock.
        match self.peek(Sets::Interrupt) {
            0 => self.peek(Sets::RunningTask) as u16,
            interrupt => interrupt as u16,
        }
    }

    /// Records a switch to `task`, unless that is running.
    ///
    /// # Safety
    /// The lock is held, as a kernel holds it while it switches.
    #[inline(always)]
    pub unsafe fn switch_under_lock(&self, task: u16) {
        // SAFETY: the caller promises this.
        let is_done = unsafe {
            self.running_task() == task.into()
                || task < tag::NEAR_TASKS
                    && self.append_under_lock(None, Head::switch(task), near_switch(task)).is_some()
        };
        if !is_done {
            self.switch_to_any(task);
        }
    }
}
