//! How the macros reach the program's recorder, if it has one.
//!
//! A library records without knowing the recorder's type, since the recorder's declaration defines a
//! function for each kind of record.
//!
//! - In firmware the macros call those by their symbols, and the linker drops the unused ones. Where
//!   nothing defines them, a linker script that `build.rs` writes points them at a function which does
//!   nothing. Weak definitions would not do: they collide with the real ones under LTO.
//! - Desktop linkers have no such means in common. There the declaration attaches a table of its
//!   functions before `main`.
#![allow(unsafe_code)]
#![allow(missing_docs, reason = "`Target` has them")]

use super::Category;
use super::site::{EventSite, Site};
use crate::Value;
use crate::wire::builtin::Builtin;

/// `build.rs` reads these names.
macro_rules! with_hooks {
    ($declare:ident) => {
        $declare! {
            _bxes_2_enter(site: &'static Site);
            _bxes_2_exit(site: &'static Site);
            _bxes_2_enter_if_on(site: &'static Site, category: Category) -> Option<&'static Site>;
            _bxes_2_enter_if_default_on(site: &'static Site) -> Option<&'static Site>;
            _bxes_2_exit_if_entered(site: Option<&'static Site>);
            _bxes_2_enter_by_name(name: &'static str);
            _bxes_2_exit_by_name(name: &'static str);
            _bxes_2_reading(site: &'static EventSite, types: u32, word: u32);
            _bxes_2_row(site: &'static EventSite, types: u32, words: &[u32]);
            _bxes_2_any_row(site: &'static EventSite, types: u32, words: &[u32]);
            _bxes_2_values(site: &'static EventSite, name: Option<&'static str>, values: &[Value]);
            _bxes_2_start_id(site: &'static Site, instance: u32) -> u32;
            _bxes_2_new_instance() -> u32;
            _bxes_2_instance(site: &'static Site, step: Builtin, instance: u32);
        }
    };
}

#[cfg(not(any(target_os = "linux", target_os = "macos", windows)))]
pub(super) use self::by_symbol::*;
#[cfg(any(target_os = "linux", target_os = "macos", windows))]
pub use self::by_table::*;

#[cfg(not(any(target_os = "linux", target_os = "macos", windows)))]
mod by_symbol {
    use super::{Builtin, Category, EventSite, Site, Value};

    macro_rules! declare {
        ($($hook:ident $parameters:tt $(-> $result:ty)?;)*) => {
            unsafe extern "Rust" {
                $(pub(crate) safe fn $hook $parameters $(-> $result)?;)*
            }
        };
    }

    with_hooks!(declare);

    /// Stands in for any hook: the caller removes the arguments, and no hook returns more than a word.
    #[cfg(target_os = "none")]
    #[unsafe(no_mangle)]
    fn _bxes_no_recorder() -> usize {
        0
    }

    #[inline]
    pub(crate) fn attach() {}

    /// Defines the hooks.
    #[doc(hidden)]
    #[macro_export]
    macro_rules! __define_hooks {
        ($(fn $hook:ident $parameters:tt $(-> $result:ty)? $body:block)*) => {$(
            #[unsafe(no_mangle)]
            #[inline(never)]
            fn $hook $parameters $(-> $result)? $body
        )*};
    }
}

#[cfg(any(target_os = "linux", target_os = "macos", windows))]
mod by_table {
    use core::ptr;
    use core::sync::atomic::AtomicPtr;
    use core::sync::atomic::Ordering::Relaxed;

    use super::{Builtin, Category, EventSite, Site, Value};

    static ATTACHED: AtomicPtr<Hooks> = AtomicPtr::new(ptr::null_mut());

    macro_rules! declare {
        ($($hook:ident($($parameter:ident: $type:ty),*) $(-> $result:ty)?;)*) => {
            pub struct Hooks {
                $(pub $hook: fn($($type),*) $(-> $result)?,)*
            }

            $(
                #[inline]
                pub(crate) fn $hook($($parameter: $type),*) $(-> $result)? {
                    attached().map(|hooks| (hooks.$hook)($($parameter),*)).unwrap_or_default()
                }
            )*
        };
    }

    with_hooks!(declare);

    impl Hooks {
        pub fn attach(&'static self) {
            ATTACHED.store(ptr::from_ref(self).cast_mut(), Relaxed);
        }
    }

    #[inline]
    fn attached() -> Option<&'static Hooks> {
        // SAFETY: it is null, or a static that never changes.
        unsafe { ATTACHED.load(Relaxed).as_ref() }
    }

    /// For a program whose start-up code runs no constructors.
    #[inline]
    pub(crate) fn attach() {
        unsafe extern "C" {
            safe fn _bxes_attach();
        }
        _bxes_attach();
    }

    /// Defines the hooks, and the constructor that attaches them. A second recorder in a program
    /// fails to link, since that has a symbol.
    #[doc(hidden)]
    #[macro_export]
    macro_rules! __define_hooks {
        ($(fn $hook:ident $parameters:tt $(-> $result:ty)? $body:block)*) => {
            $(fn $hook $parameters $(-> $result)? $body)*

            #[unsafe(no_mangle)]
            extern "C" fn _bxes_attach() {
                use $crate::recorder::internal::Hooks;
                static BXES_HOOKS: Hooks = Hooks { $($hook),* };
                if $crate::recorder::ENABLED {
                    BXES_HOOKS.attach();
                }
            }

            #[used]
            #[cfg_attr(target_os = "linux", unsafe(link_section = ".init_array"))]
            #[cfg_attr(target_os = "macos", unsafe(link_section = "__DATA,__mod_init_func,mod_init_funcs"))]
            #[cfg_attr(windows, unsafe(link_section = ".CRT$XCU"))]
            static BXES_CONSTRUCTOR: extern "C" fn() = _bxes_attach;
        };
    }
}
