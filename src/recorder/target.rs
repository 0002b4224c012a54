//! What the macros and the RTOS ports ask of a recorder.
#![expect(missing_docs, reason = "the recorder's methods of the same names have them")]

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use super::site::{EventSite, Site};
use crate::Value;
use crate::event::lifecycle::Edge;
use crate::rtos::{Interrupted, Task};
use crate::wire::builtin::Builtin;
use crate::wire::untimed::Head;
use crate::wire::warnings::Trouble;

/// [`Target::row`] takes words below this.
pub const SMALL_WORD: u32 = Head::SMALL;

/// A number for an async call, which is not 0. It takes the lock, since a Cortex-M0 cannot add atomically.
#[inline]
pub fn new_instance() -> u32 {
    static LAST: AtomicU32 = AtomicU32::new(0);
    critical_section::with(|_| {
        let number = LAST.load(Relaxed).wrapping_add(1).max(1);
        LAST.store(number, Relaxed);
        number
    })
}

/// A recorder, whatever its clock and its kind.
pub trait Target {
    /// A call's edge.
    fn call(&self, site: &'static Site, edge: Edge);
    /// The same, where the name is known only at run time.
    fn call_by_name(&self, name: &'static str, edge: Edge);
    /// An event with one value, which is a word. `types` are marked ones.
    fn reading(&self, site: &'static EventSite, types: u32, word: u32);
    /// The same with up to three values, which are all [small](SMALL_WORD).
    fn row(&self, site: &'static EventSite, types: u32, words: &[u32]);
    /// The same with any words.
    fn any_row(&self, site: &'static EventSite, types: u32, words: &[u32]);
    /// Any event. `name` is for a site that has none.
    fn values(&self, site: &'static EventSite, name: Option<&'static str>, values: &[Value]);
    /// The id by which an event with arguments says that it is the start of this call, whose
    /// `instance` is 0 unless it is async. `None` if that start is lost, or was recorded without them.
    fn start_id(&self, site: &'static Site, instance: u32) -> Option<u32>;
    /// A `step` of an async call.
    fn instance(&self, site: &'static Site, step: Builtin, instance: u32);

    /// False before the start, and in a handler that broke into a record.
    fn is_ready(&self) -> bool;
    fn declare(&self, task: &Task);
    fn retire(&self, task: u16);
    /// `priority` is the one that the task was declared with.
    fn switch(&self, task: u16, priority: u32);
    fn release(&self, task: u16);
    fn complete(&self, task: u16);
    fn enter_interrupt(&self, interrupt: u16) -> Interrupted;
    fn exit_interrupt(&self, interrupted: Interrupted);
    fn warn(&self, trouble: Trouble);
}
