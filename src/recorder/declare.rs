//! The macros that declare a program's recorder.

/// Declares the program's [`RingRecorder`](crate::recorder::RingRecorder), which
/// [`scope!`](crate::scope), [`event!`](crate::event) and [`value!`](crate::value) record to. It
/// takes the type of the clock, and the bytes of the ring, at least 1,024:
/// `recorder!(RECORDER: Timer, 2048);`
///
/// For a recorder on each core, add a `fn() -> usize` that says which core calls it:
/// `recorder!([CORE0, CORE1]: Timer, 2048, core_number);`
#[macro_export]
macro_rules! recorder {
    ($($declaration:tt)+) => {
        $crate::__ring_recorder!(Drained, [], $($declaration)+);
    };
}

/// Like [`recorder!`](crate::recorder!), but the ring needs no drain. It keeps the newest events,
/// for `assemble` to find in a dump of RAM: `flight_recorder!(RECORDER: Timer, 4096);`
///
/// The ring lies in the section `.uninit.bxes`, which `cortex-m-rt` leaves alone over a warm reset.
/// To name another, begin with `in ".noinit",`.
#[macro_export]
macro_rules! flight_recorder {
    (in $section:literal, $($declaration:tt)+) => {
        $crate::__ring_recorder!(
            Flight,
            [#[cfg_attr(target_os = "none", unsafe(link_section = $section))]],
            $($declaration)+
        );
    };
    ($($declaration:tt)+) => {
        $crate::flight_recorder!(in ".uninit.bxes", $($declaration)+);
    };
}

#[doc(hidden)]
#[macro_export]
macro_rules! __ring_recorder {
    ($mode:ident, $place:tt, $visibility:vis $name:ident: $clock:ty, $len:expr $(,)?) => {
        $crate::__ring_recorder!(@static $mode, $place, $visibility $name: $clock, $len);
        $crate::__macro_target!($name.ring());
    };
    ($mode:ident, $place:tt, $visibility:vis [$first:ident $(, $name:ident)*]: $clock:ty, $len:expr, $core:expr $(,)?) => {
        $crate::__ring_recorder!(@static $mode, $place, $visibility $first: $clock, $len);
        $($crate::__ring_recorder!(@static $mode, $place, $visibility $name: $clock, $len);)*
        $crate::__macro_target!([&$first $(, &$name)*].get({ let core: fn() -> usize = $core; core() }).unwrap_or(&&$first).ring());
    };
    (@static $mode:ident, [$(#[$place:meta])?], $visibility:vis $name:ident: $clock:ty, $len:expr) => {
        $visibility static $name: $crate::recorder::RingRecorder<$clock, $crate::recorder::$mode> = {
            use $crate::recorder::internal as bxes_internal;
            $(#[$place])?
            static BXES_MEMORY: bxes_internal::Memory<{ $len }> = bxes_internal::Memory::new();
            static BXES_RING: bxes_internal::Ring<bxes_internal::CriticalSection, $clock> =
                bxes_internal::Ring::new(bxes_internal::CriticalSection);
            static BXES_TRACES: bxes_internal::TraceMemory = bxes_internal::TraceMemory::new();
            // SAFETY: nothing else can name these three.
            unsafe { $crate::recorder::RingRecorder::new(&BXES_RING, &BXES_TRACES, &BXES_MEMORY) }
        };
    };
}

/// Defines the hooks through which the macros reach `$target`.
#[doc(hidden)]
#[macro_export]
macro_rules! __macro_target {
    ($target:expr) => {
        const _: () = {
            use $crate::recorder::internal as bxes_internal;

            $crate::__define_hooks! {
                fn _bxes_2_enter(site: &'static bxes_internal::Site) {
                    bxes_internal::Target::call($target, site, bxes_internal::Edge::Enter);
                }

                fn _bxes_2_exit(site: &'static bxes_internal::Site) {
                    bxes_internal::Target::call($target, site, bxes_internal::Edge::Exit);
                }

                fn _bxes_2_enter_if_on(
                    site: &'static bxes_internal::Site,
                    category: $crate::recorder::Category,
                ) -> ::core::option::Option<&'static bxes_internal::Site> {
                    let site = category.is_enabled().then_some(site)?;
                    bxes_internal::Target::call($target, site, bxes_internal::Edge::Enter);
                    ::core::option::Option::Some(site)
                }

                fn _bxes_2_enter_if_default_on(
                    site: &'static bxes_internal::Site,
                ) -> ::core::option::Option<&'static bxes_internal::Site> {
                    let site = $crate::recorder::Category::DEFAULT.is_enabled().then_some(site)?;
                    bxes_internal::Target::call($target, site, bxes_internal::Edge::Enter);
                    ::core::option::Option::Some(site)
                }

                fn _bxes_2_exit_if_entered(site: ::core::option::Option<&'static bxes_internal::Site>) {
                    if let ::core::option::Option::Some(site) = site {
                        bxes_internal::Target::call($target, site, bxes_internal::Edge::Exit);
                    }
                }

                fn _bxes_2_enter_by_name(name: &'static str) {
                    bxes_internal::Target::call_by_name($target, name, bxes_internal::Edge::Enter);
                }

                fn _bxes_2_exit_by_name(name: &'static str) {
                    bxes_internal::Target::call_by_name($target, name, bxes_internal::Edge::Exit);
                }

                fn _bxes_2_reading(site: &'static bxes_internal::EventSite, types: u32, word: u32) {
                    bxes_internal::Target::reading($target, site, types, word);
                }

                fn _bxes_2_row(site: &'static bxes_internal::EventSite, types: u32, words: &[u32]) {
                    bxes_internal::Target::row($target, site, types, words);
                }

                fn _bxes_2_any_row(site: &'static bxes_internal::EventSite, types: u32, words: &[u32]) {
                    bxes_internal::Target::any_row($target, site, types, words);
                }

                fn _bxes_2_values(
                    site: &'static bxes_internal::EventSite,
                    name: ::core::option::Option<&'static str>,
                    values: &[$crate::Value],
                ) {
                    bxes_internal::Target::values($target, site, name, values);
                }

                fn _bxes_2_start_id(site: &'static bxes_internal::Site, instance: u32) -> u32 {
                    bxes_internal::Target::start_id($target, site, instance).unwrap_or(0)
                }

                fn _bxes_2_new_instance() -> u32 {
                    bxes_internal::new_instance()
                }

                fn _bxes_2_instance(site: &'static bxes_internal::Site, step: bxes_internal::Builtin, instance: u32) {
                    bxes_internal::Target::instance($target, site, step, instance);
                }
            }
        };
    };
}
