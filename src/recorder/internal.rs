//! What the macros expand to, and what the C library stands on. None of it is stable.

pub use super::flight::earlier_mark;
pub use super::handle::Memory;
#[cfg(any(target_os = "linux", target_os = "macos", windows))]
pub use super::hooks::Hooks;
use super::image::NAMES_IN_ELF;
pub use super::lock::{Access, CriticalSection, Lock};
pub use super::record::Functions;
pub use super::ring::{MIN_MEMORY, Ring, TraceMemory};
use super::site::Types;
pub use super::site::{EventSite, Site, Slot, enclosing_function, join, joined_len, type_words};
pub use super::target::{SMALL_WORD, Target, new_instance};
#[cfg(feature = "trace")]
pub use super::traced::Instance;
use super::{Category, ENABLED, hooks};
use crate::Value;
pub use crate::event::conversion::Way;
pub use crate::event::lifecycle::Edge;
pub use crate::wire::builtin::Builtin;
use crate::wire::value::{to_word, type_of};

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
        Some((types, [word, ..])) if values.len() == 1 => hooks::_bxes_2_reading(site, types, word),
        Some((types, words @ [first, second, third])) => {
            let is_small = first | second | third < SMALL_WORD;
            let record = if is_small { hooks::_bxes_2_row } else { hooks::_bxes_2_any_row };
            record(site, types, &words[..values.len()]);
        }
        None => hooks::_bxes_2_values(site, None, values),
    }
}

#[inline]
pub fn event_by_name(site: &'static EventSite, name: &'static str, values: &[Value]) {
    hooks::_bxes_2_values(site, Some(name), values);
}

/// Where names are left out to save flash, the hooks test the category, and not each scope.
const TESTS_IN_HOOKS: bool = ENABLED && NAMES_IN_ELF;

/// A call that exits when this drops.
pub struct Scope(Option<&'static Site>);

impl Scope {
    #[inline(always)]
    pub fn enter(category: Category, site: &'static Site) -> Self {
        if TESTS_IN_HOOKS {
            return Self(match category {
                Category::DEFAULT => hooks::_bxes_2_enter_if_default_on(site),
                _ => hooks::_bxes_2_enter_if_on(site, category),
            });
        }
        if !category.is_enabled() {
            return Self(None);
        }
        hooks::_bxes_2_enter(site);
        Self(Some(site))
    }

    /// A call whose start is an event with arguments, which the caller records.
    #[inline(always)]
    pub fn unstarted(category: Category, site: &'static Site) -> Self {
        Self(category.is_enabled().then_some(site))
    }

    /// The first value of that event, if it is to be recorded.
    #[inline(always)]
    pub fn start_id(&self) -> Option<u32> {
        Some(hooks::_bxes_2_start_id(self.0?, 0)).filter(|&id| id != 0)
    }
}

impl Drop for Scope {
    #[inline(always)]
    fn drop(&mut self) {
        if TESTS_IN_HOOKS {
            hooks::_bxes_2_exit_if_entered(self.0);
        } else if let Some(site) = self.0 {
            hooks::_bxes_2_exit(site);
        }
    }
}

/// The same, for a name that is no literal.
pub struct NamedScope(Option<&'static str>);

impl NamedScope {
    #[inline(always)]
    pub fn enter(category: Category, name: impl FnOnce() -> &'static str) -> Self {
        Self(category.is_enabled().then(name).inspect(|name| hooks::_bxes_2_enter_by_name(name)))
    }
}

impl Drop for NamedScope {
    #[inline(always)]
    fn drop(&mut self) {
        if let Some(name) = self.0 {
            hooks::_bxes_2_exit_by_name(name);
        }
    }
}
