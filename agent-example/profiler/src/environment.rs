//! The variables of an environment.

use std::ffi::{CStr, c_char};
use std::ptr;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Relaxed;

/// A list of strings that ends with null.
pub type Strings = *const *const c_char;

unsafe extern "C" {
    static environ: Strings;
}

/// It has no variables if it is null.
#[derive(Clone, Copy)]
pub struct Environment(Strings);

impl Environment {
    /// # Safety
    /// `entries` is null or a list of strings, which stay as they are while a value is in use.
    pub unsafe fn new(entries: Strings) -> Self {
        Self(entries)
    }

    pub fn current() -> Self {
        // SAFETY: this is how `getenv` reads it.
        unsafe { Self::new(environ) }
    }

    fn value(self, variable: &Variable) -> Option<&'static CStr> {
        let mut next = self.0;
        loop {
            // SAFETY: the list has not ended before `next`.
            let entry = unsafe { CStr::from_ptr(next.as_ref()?.as_ref()?) };
            let rest = entry.to_bytes_with_nul().strip_prefix(variable.name.as_bytes());
            if let Some([b'=', value @ ..]) = rest {
                return CStr::from_bytes_with_nul(value).ok();
            }
            next = next.wrapping_add(1);
        }
    }

    /// Empty if it is not set.
    pub fn get(self, variable: &Variable) -> &'static [u8] {
        self.value(variable).unwrap_or_default().to_bytes()
    }

    /// Keeps the values that the process starts with.
    pub fn remember(self) {
        for variable in ALL {
            let value = self.value(variable).map_or(ptr::null(), CStr::as_ptr);
            variable.first.store(value.cast_mut(), Relaxed);
        }
    }
}

pub struct Variable {
    pub name: &'static str,
    first: AtomicPtr<c_char>,
}

impl Variable {
    const fn named(name: &'static str) -> Self {
        Self { name, first: AtomicPtr::new(ptr::null_mut()) }
    }

    /// Its value when the process started.
    pub fn first(&self) -> &'static [u8] {
        let value = self.first.load(Relaxed);
        if value.is_null() {
            return &[];
        }
        // SAFETY: the strings that a process starts with are never freed.
        unsafe { CStr::from_ptr(value) }.to_bytes()
    }

    /// Its value now. The first stands in where the program has taken the variable away, or runs before
    /// the C library has an environment.
    pub fn get(&self) -> &'static [u8] {
        Environment::current().value(self).map_or_else(|| self.first(), CStr::to_bytes)
    }
}

pub static OUT: Variable = Variable::named("BXES_OUT");
pub static MAX_DEPTH: Variable = Variable::named("BXES_MAX_DEPTH");
pub static MODULES: Variable = Variable::named("BXES_MODULES");
pub static FUNCTIONS: Variable = Variable::named("BXES_FUNCTIONS");
pub static SIGNAL: Variable = Variable::named("BXES_SIGNAL");
pub static START: Variable = Variable::named("BXES_START");
pub static CLOCK: Variable = Variable::named("BXES_CLOCK");
pub static PRELOAD: Variable = Variable::named("LD_PRELOAD");
/// It is only ever read as it is now.
pub static PATH: Variable = Variable::named("PATH");

static ALL: [&Variable; 8] =
    [&OUT, &MAX_DEPTH, &MODULES, &FUNCTIONS, &SIGNAL, &START, &CLOCK, &PRELOAD];
