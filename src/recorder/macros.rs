//! The macros that record.

/// Records a call from here to the end of the block: `scope!()`, `scope!("name")`, or either behind
/// `in CATEGORY`.
///
/// Without a name it takes the path of its function, such as `app::Tank::control_step`. A name that
/// is no literal costs more, since it is looked up on each use.
///
/// A scope that is held across an `.await` stays open while other tasks run, so give each task a
/// trace, as the hooks for an executor do.
#[macro_export]
macro_rules! scope {
    (in $category:expr $(,)?) => {
        let _scope = $crate::recorder::internal::Scope::enter($category, $crate::__function_site!());
    };
    (in $category:expr, $name:literal $(,)?) => {
        let _scope = $crate::recorder::internal::Scope::enter($category, $crate::__call_site!($name));
    };
    (in $category:expr, $name:expr $(,)?) => {
        let _scope = $crate::recorder::internal::NamedScope::enter($category, || $name);
    };
    (in $($rest:tt)*) => {
        ::core::compile_error!("expected `scope!()`, `scope!(\"name\")` or `scope!(in CATEGORY, \"name\")`")
    };
    ($($name:tt)*) => {
        $crate::scope!(in $crate::recorder::Category::DEFAULT, $($name)*)
    };
}

/// Records an event: `event!("name", "key" = value, ...)`, or `event!(in CATEGORY, "name", ...)`.
///
/// The cheapest has a literal name, and up to three values that are `bool`, `f32` or integers of up
/// to 32 bits. The values are not evaluated while the category is off.
///
/// A value is anything that converts into a [`Value`](enum@crate::Value), a `char`, text, bytes, or a
/// reference to one of those. Any other type gives its `Debug` text. Bytes are written in
/// hexadecimal. Both are cut at 64 bytes of text, and then end in `…`.
#[macro_export]
macro_rules! event {
    (in $category:expr, $name:literal $(, $key:literal = $value:expr)* $(,)?) => {
        if $crate::recorder::Category::is_enabled($category) {
            $crate::recorder::internal::event(
                $crate::__event_site!(Fixed, $name $(, $key)*),
                &[$($crate::__value!($value)),*],
            );
        }
    };
    (in $category:expr, $name:expr $(, $key:literal = $value:expr)* $(,)?) => {
        if $crate::recorder::Category::is_enabled($category) {
            $crate::recorder::internal::event_by_name(
                $crate::__event_site!(FirstValue, "" $(, $key)*),
                $name,
                &[$($crate::__value!($value)),*],
            );
        }
    };
    (in $($rest:tt)*) => {
        ::core::compile_error!("expected `event!(in CATEGORY, \"name\", \"key\" = value, ...)`")
    };
    ($($rest:tt)+) => {
        $crate::event!(in $crate::recorder::Category::DEFAULT, $($rest)+)
    };
}

/// Records a reading, which timelines draw as a counter: `value!("name", number)`, or
/// `value!(in CATEGORY, "name", number)`. It is an event with the one attribute `value`.
#[macro_export]
macro_rules! value {
    (in $category:expr, $name:expr, $value:expr $(,)?) => {
        $crate::event!(in $category, $name, "value" = $value)
    };
    ($name:expr, $value:expr $(,)?) => {
        $crate::event!($name, "value" = $value)
    };
}

/// The site of a call that is named after the function around it.
#[doc(hidden)]
#[macro_export]
macro_rules! __function_site {
    () => {{
        fn name() -> &'static str {
            $crate::recorder::internal::enclosing_function(::core::any::type_name_of_val(&name))
        }
        $crate::__call_site!(fn name)
    }};
}

/// The statements that `#[trace]` puts in a function.
#[cfg(feature = "trace")]
#[doc(hidden)]
#[macro_export]
macro_rules! __trace {
    (call $category:expr,) => {
        $crate::scope!(in $category);
    };
    (call $category:expr, $($key:literal = $value:expr),+) => {
        let scope = $crate::recorder::internal::Scope::unstarted($category, $crate::__function_site!());
        if let ::core::option::Option::Some(id) = scope.start_id() {
            $crate::__trace!(event id, $($key = $value),+);
        }
    };
    (instance $call:ident, $category:expr) => {
        let $call = $crate::recorder::internal::Instance::new($category, $crate::__function_site!());
    };
    (start $call:ident,) => {
        $call.start();
    };
    (start $call:ident, $($key:literal = $value:expr),+) => {
        if let ::core::option::Option::Some(id) = $call.start_id() {
            $crate::__trace!(event id, "concept:instance" = $call.number(), $($key = $value),+);
        }
    };
    (event $id:ident, $($key:literal = $value:expr),+) => {
        $crate::recorder::internal::event(
            $crate::__event_site!(StartOfCall, "" $(, $key)+),
            &[$crate::Value::U32($id) $(, $crate::__value!($value))+],
        )
    };
}
