//! What the macros expand to, and what the C library stands on. None of it is stable.
//!
//! The macros reach the recorder through symbols that its declaration defines. So libraries can
//! record without knowing its type, and the linker drops the code of unused kinds of record.
#![allow(unsafe_code)]

use core::cell::Cell;

use critical_section::Mutex;

use super::Category;
pub use super::handle::Memory;
pub use super::lock::{CriticalSection, Lock};
pub use super::ring::{Choices, MIN_MEMORY, Ring, earlier_mark};
use crate::Value;
pub use crate::event::lifecycle::Edge;
use crate::recorder::site::Types;
pub use crate::recorder::site::{
    EventSite, Site, Slot, enclosing_function, join, joined_len, type_words,
};
use crate::rtos::{Interrupted, Task};
use crate::wire::untimed::Head;
use crate::wire::value::{to_word, type_of};
use crate::wire::warnings::Trouble;

/// [`Target::row`] takes words below this.
pub const SMALL_WORD: u32 = Head::SMALL;

/// What the macros and the RTOS ports ask of a recorder.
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

unsafe extern "Rust" {
    safe fn _bxes_2_enter(site: &'static Site);
    safe fn _bxes_2_exit(site: &'static Site);
    safe fn _bxes_2_enter_by_name(name: &'static str);
    safe fn _bxes_2_exit_by_name(name: &'static str);
    safe fn _bxes_2_reading(site: &'static EventSite, types: u32, word: u32);
    safe fn _bxes_2_row(site: &'static EventSite, types: u32, words: &[u32]);
    safe fn _bxes_2_any_row(site: &'static EventSite, types: u32, words: &[u32]);
    safe fn _bxes_2_values(site: &'static EventSite, name: Option<&'static str>, values: &[Value]);
}

/// The types and the words of `values`, if there are up to three of a word each. This has no loop, so that
/// the compiler settles it at each site.
#[inline(always)]
fn pack(values: &[Value]) -> Option<(u32, [u32; 3])> {
    #[inline(always)]
    fn at(values: &[Value], index: usize) -> Option<(u32, u32)> {
        match values.get(index) {
            Some(value) => Some((u32::from(type_of(value)) << (4 * index), to_word(value)?)),
            None => Some((0, 0)),
        }
    }

    if values.len() > 3 {
        return None;
    }
    let (first_type, first) = at(values, 0)?;
    let (second_type, second) = at(values, 1)?;
    let (third_type, third) = at(values, 2)?;
    Some((
        Types::marked(first_type | second_type | third_type, values.len()),
        [first, second, third],
    ))
}

#[inline(always)]
pub fn event(site: &'static EventSite, values: &[Value]) {
    match pack(values) {
        Some((types, [word, ..])) if values.len() == 1 => _bxes_2_reading(site, types, word),
        Some((types, words @ [first, second, third])) => {
            let is_small = first | second | third < SMALL_WORD;
            let record = if is_small { _bxes_2_row } else { _bxes_2_any_row };
            record(site, types, &words[..values.len()]);
        }
        None => _bxes_2_values(site, None, values),
    }
}

#[inline(always)]
pub fn event_by_name(site: &'static EventSite, name: &'static str, values: &[Value]) {
    _bxes_2_values(site, Some(name), values);
}

/// A call that exits when this drops.
pub struct Scope(Option<&'static Site>);

impl Scope {
    #[inline(always)]
    pub fn enter(category: Category, site: &'static Site) -> Self {
        if !category.is_enabled() {
            return Self(None);
        }
        _bxes_2_enter(site);
        Self(Some(site))
    }
}

impl Drop for Scope {
    #[inline(always)]
    fn drop(&mut self) {
        if let Some(site) = self.0 {
            _bxes_2_exit(site);
        }
    }
}

/// The same, for a name that is no literal.
pub struct NamedScope(Option<&'static str>);

impl NamedScope {
    #[inline(always)]
    pub fn enter(category: Category, name: impl FnOnce() -> &'static str) -> Self {
        Self(category.is_enabled().then(name).inspect(|name| _bxes_2_enter_by_name(name)))
    }
}

impl Drop for NamedScope {
    #[inline(always)]
    fn drop(&mut self) {
        if let Some(name) = self.0 {
            _bxes_2_exit_by_name(name);
        }
    }
}

pub struct Once(Mutex<Cell<bool>>);

impl Once {
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self(Mutex::new(Cell::new(false)))
    }

    /// True for the first call only.
    pub fn first(&self) -> bool {
        !critical_section::with(|section| self.0.borrow(section).replace(true))
    }
}
