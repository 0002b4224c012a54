//! What the macros expand to. None of it is stable.
//!
//! The macros reach the recorder through symbols that `global_recorder!` defines. So libraries
//! can record without knowing its type, and the linker drops the code of unused kinds of record.
#![allow(unsafe_code)]

use core::cell::Cell;

use critical_section::Mutex;

use super::Category;
use crate::Value;

unsafe extern "Rust" {
    safe fn _bxes_1_enter(name: &'static str);
    safe fn _bxes_1_exit(name: &'static str);
    safe fn _bxes_1_event(name: &'static str, attributes: &[(&'static str, Value)]);
}

#[inline(always)]
pub fn event(name: &'static str, attributes: &[(&'static str, Value)]) {
    _bxes_1_event(name, attributes);
}

pub struct Scope(Option<&'static str>);

impl Scope {
    #[inline(always)]
    pub fn enter(category: Category, name: impl FnOnce() -> &'static str) -> Self {
        Self(category.is_enabled().then(name).inspect(|name| _bxes_1_enter(name)))
    }
}

impl Drop for Scope {
    #[inline(always)]
    fn drop(&mut self) {
        if let Some(name) = self.0 {
            _bxes_1_exit(name);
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
