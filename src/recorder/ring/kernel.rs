//! Recording for the port of an RTOS kernel: its objects, and the sites of
//! [`kernel`](crate::wire::kernel) by their numbers.

use super::Ring;
use super::notes::Owner;
use crate::recorder::lock::Lock;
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
    #[inline(always)]
    pub fn retire_object(&self, id: u32) {
        self.end_notes(Owner::Object(id));
    }

    /// Records an event of the built-in site `number`, which has one value.
    #[inline(always)]
    pub fn kernel_event(&self, number: u8, word: u32) {
        self.builtin_with_one(Head::builtin(number, 1).first(), word);
    }

    /// The same with two values.
    #[inline(always)]
    pub fn kernel_pair(&self, number: u8, words: [u32; 2]) {
        self.append_words(Head::builtin(number, 2), 0, &words);
    }

    /// Records a switch to `task`, unless that is running.
    ///
    /// # Safety
    /// The lock is held, as a kernel holds it while it switches.
    #[inline(always)]
    pub unsafe fn switch_under_lock(&self, task: u16) {
        // SAFETY: the caller promises the lock, and a handler that breaks in only reads this word.
        if unsafe { (*self.state.get()).context[Sets::RunningTask as usize] } == task.into() {
            return;
        }
        let is_near = task < tag::NEAR_TASKS;
        // SAFETY: the caller promises this.
        let is_done = is_near && unsafe { self.append_under_lock(Head::switch(task), task.into()) };
        if !is_done {
            self.switch_to_any(task);
        }
        self.resume_chosen_trace(0);
    }
}
