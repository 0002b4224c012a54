//! The macros that declare a site.
//!
//! Each static has a section of its own, named after its symbol. `bxes.x` gathers the sites by those
//! names, and without it they stay among the constants. Sections with names of their own are for where
//! the linker knows what to do with them: on Linux, and with `BXES_NAMES=elf`.

/// The site of a call, from a constant name or from `fn` and a function that gives the name.
#[doc(hidden)]
#[macro_export]
macro_rules! __call_site {
    (fn $name:path) => {{
        use $crate::recorder::internal::{Site, Slot};
        static BXES_SLOT: Slot = Slot::new();
        $crate::__in_section!("bxes_calls", BXES_CALL_SITE: Site = Site::function(&BXES_SLOT, $name));
        &BXES_CALL_SITE
    }};
    ($name:expr) => {{
        use $crate::recorder::internal::{Site, Slot};
        static BXES_SLOT: Slot = Slot::new();
        $crate::__in_section!("bxes_calls", BXES_CALL_SITE: Site = Site::call(&BXES_SLOT, $crate::__call_name!($name)));
        &BXES_CALL_SITE
    }};
}

/// The site of an event, from a variant of `Naming`, its name and its keys.
#[doc(hidden)]
#[macro_export]
macro_rules! __event_site {
    ($naming:ident, $($word:expr),+) => {{
        use $crate::recorder::internal::{EventSite, Slot, join, joined_len, type_words};
        use $crate::wire::definition::Naming;
        const WORDS: &[&str] = &[$($word),+];
        const VALUES: usize = WORDS.len() - ::core::matches!(Naming::$naming, Naming::Fixed) as usize;
        $crate::__in_section!("bxes_names", BXES_TEXT: [u8; joined_len(WORDS)] = join(WORDS));
        static BXES_SLOT: Slot<{ type_words(VALUES) }> = Slot::new();
        $crate::__in_section!(
            "bxes_events",
            BXES_EVENT_SITE: EventSite = EventSite::new(&BXES_SLOT, &BXES_TEXT, Naming::$naming)
        );
        &BXES_EVENT_SITE
    }};
}

#[cfg(not(names_in_elf))]
mod loaded {
    /// A static that lies in `$section` on Linux.
    #[doc(hidden)]
    #[macro_export]
    macro_rules! __in_section {
        ($section:literal, $name:ident: $type:ty = $value:expr) => {
            #[cfg_attr(target_os = "linux", unsafe(link_section = $section))]
            static $name: $type = $value;
        };
    }

    /// The name of a call's site.
    #[doc(hidden)]
    #[macro_export]
    macro_rules! __call_name {
        ($name:expr) => {
            $name
        };
    }
}

#[cfg(names_in_elf)]
mod unloaded {
    /// A static that lies in `$section`.
    #[doc(hidden)]
    #[macro_export]
    macro_rules! __in_section {
        ($section:literal, $name:ident: $type:ty = $value:expr) => {
            #[unsafe(link_section = $section)]
            static $name: $type = $value;
        };
    }

    /// The name of a call's site, copied to the section of names.
    #[doc(hidden)]
    #[macro_export]
    macro_rules! __call_name {
        ($name:expr) => {{
            use $crate::recorder::internal::join;
            $crate::__in_section!("bxes_names", BXES_TEXT: [u8; $name.len()] = join(&[$name]));
            match ::core::str::from_utf8(&BXES_TEXT) {
                ::core::result::Result::Ok(name) => name,
                ::core::result::Result::Err(_) => ::core::unreachable!(),
            }
        }};
    }
}
