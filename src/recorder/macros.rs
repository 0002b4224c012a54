//! The macros of the global recorder.

/// Declares the program's one [`Recorder`](crate::recorder::Recorder), which [`scope!`](crate::scope),
/// [`event!`](crate::event) and [`value!`](crate::value) record to:
/// `global_recorder!(RECORDER: Encoder<Frames<Sink>, Timer>);`
#[macro_export]
macro_rules! global_recorder {
    ($visibility:vis $name:ident: $encoder:ty) => {
        $visibility static $name: $crate::recorder::Recorder<$encoder> =
            $crate::recorder::Recorder::<$encoder>::new();

        const _: () = {
            #[unsafe(no_mangle)]
            #[inline(never)]
            fn _bxes_1_enter(name: &'static str) {
                $name.event(#[inline(always)] |log| log.enter(name));
            }

            #[unsafe(no_mangle)]
            #[inline(never)]
            fn _bxes_1_exit(name: &'static str) {
                $name.event(#[inline(always)] |log| log.exit(name));
            }

            #[unsafe(no_mangle)]
            #[inline(never)]
            fn _bxes_1_event(name: &'static str, attributes: &[(&'static str, $crate::Value)]) {
                $name.event(|log| log.record(name, attributes));
            }
        };
    };
}

/// Records a call from here to the end of the block: `scope!("name")`, or
/// `scope!(in CATEGORY, "name")`.
///
/// A scope that is held across an `.await` stays open while other tasks run, so give each task a
/// trace, as the `rtos-trace` feature does.
#[macro_export]
macro_rules! scope {
    (in $category:expr, $name:expr) => {
        let _scope = $crate::recorder::internal::Scope::enter($category, || $name);
    };
    ($name:expr) => {
        $crate::scope!(in $crate::recorder::Category::DEFAULT, $name)
    };
}

/// Records an event: `event!("name", "key" = value, ...)`, or `event!(in CATEGORY, "name", ...)`.
///
/// The values are not evaluated while the category is off.
#[macro_export]
macro_rules! event {
    (in $category:expr, $name:expr $(, $key:literal = $value:expr)* $(,)?) => {
        if $crate::recorder::Category::is_enabled($category) {
            $crate::recorder::internal::event($name, &[$(($key, $crate::Value::from($value))),*]);
        }
    };
    ($($rest:tt)+) => {
        $crate::event!(in $crate::recorder::Category::DEFAULT, $($rest)+)
    };
}

/// Records a reading, which timelines draw as a counter: `value!("name", number)`, or
/// `value!(in CATEGORY, "name", number)`. It is an event with the one attribute `value`.
#[macro_export]
macro_rules! value {
    (in $category:expr, $name:expr, $value:expr) => {
        $crate::event!(in $category, $name, "value" = $value)
    };
    ($name:expr, $value:expr) => {
        $crate::event!($name, "value" = $value)
    };
}

/// Sends the hooks of the `rtos-trace` crate, which Embassy's executor calls, to the recorder:
/// `rtos_trace_hooks!(RECORDER);`
///
/// Up to 32 tasks at a time get a trace each, and up to 16 markers keep their names.
#[cfg(feature = "rtos-trace")]
#[macro_export]
macro_rules! rtos_trace_hooks {
    ($recorder:path) => {
        const _: () = {
            use $crate::recorder::rtos_trace::{Forward, Hook, Hooks, global_trace, record};

            struct Global;

            impl Forward for Global {
                fn forward(hook: Hook) {
                    record(&$recorder, hook);
                }
            }

            type GlobalHooks = Hooks<Global>;
            global_trace!(GlobalHooks);
        };
    };
}
