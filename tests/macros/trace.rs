//! `#[trace]` on plain functions, and on the items that hold them.

use bxes_encoder::recorder::Category;
use bxes_encoder::{scope, trace};

use crate::record;
use crate::rig::lines;

/// What `run` records, on one line and without this module's path.
fn calls(run: impl FnOnce()) -> String {
    let lines: Vec<_> = lines(&record(run)).into_iter().map(|line| line[1..].to_string()).collect();
    let short = |line: String| if line.ends_with(" }") { "}".into() } else { line };
    lines.into_iter().map(short).collect::<Vec<_>>().join(" ").replace("macros::trace::", "")
}

#[trace]
fn parse(text: &str) -> Result<u8, std::num::ParseIntError> {
    if text.is_empty() {
        return Ok(0);
    }
    Ok(halve(text.parse::<u8>()?).next().unwrap())
}

#[trace]
fn halve<T: Into<u8>>(level: T) -> impl Iterator<Item = u8> {
    #![allow(clippy::manual_div_ceil)]
    std::iter::once((level.into() + 1) / 2)
}

#[test]
fn a_call_ends_however_its_function_returns() {
    #[trace]
    fn fail() -> ! {
        std::panic::resume_unwind(Box::new(()))
    }

    let found =
        calls(|| assert_eq!(["", "x", "8"].map(|it| parse(it).ok()), [Some(0), None, Some(4)]));
    assert_eq!(found, "parse { } parse { } parse { halve { } }");
    assert!(
        calls(|| assert!(std::panic::catch_unwind(|| fail()).is_err())).ends_with("::fail { }")
    );
}

#[trace]
#[allow(unsafe_code)]
unsafe extern "C" fn peek(address: *const u8) -> u8 {
    // SAFETY: the caller promises this.
    unsafe { *address }
}

#[test]
#[allow(unsafe_code)]
fn a_function_keeps_its_signature() {
    let function: unsafe extern "C" fn(*const u8) -> u8 = peek;
    // SAFETY: it is a reference.
    assert_eq!(calls(|| assert_eq!(unsafe { function(&7) }, 7)), "peek { }");
}

#[derive(Debug)]
struct Tank<T>(T);

#[trace]
impl<T: Copy> Tank<T> {
    const fn new(level: T) -> Self {
        Self(level)
    }

    fn level(&self) -> T {
        scope!();
        self.raw()
    }

    #[trace(skip)]
    fn raw(&self) -> T {
        self.0
    }

    #[cfg(any())]
    fn absent(&self) {
        no_such_function();
    }
}

#[trace]
impl<T> Drop for Tank<T> {
    fn drop(&mut self) {}
}

#[trace]
trait Gauge {
    fn required(&self) {}
    #[allow(dead_code, reason = "it only has to compile")]
    fn unwritten(&self);
}

impl Gauge for u8 {
    fn unwritten(&self) {}
}

#[test]
fn methods_have_the_names_that_scope_gives() {
    assert_eq!(
        calls(|| Tank::new(1u8).level().required()),
        "Tank<_>::level { Tank<_>::level { } } Gauge::required { } \
         <Tank<_> as core::ops::drop::Drop>::drop { }"
    );
}

#[trace(args(port, r#type, low, name, bytes, len = bytes.len(), tank))]
fn send(
    port: u8,
    r#type: char,
    (low, _): (i16, i16),
    name: String,
    bytes: &mut [u8],
    tank: &Tank<u8>,
) -> String {
    bytes[0] = tank.raw();
    parse("").map(|_| name).unwrap()
}

#[trace(args(port, on))]
fn switch(port: u8, on: bool) {}

#[test]
fn chosen_arguments_are_attributes_of_the_start() {
    let tank = std::mem::ManuallyDrop::new(Tank::new(9));
    assert_eq!(
        calls(|| assert_eq!(send(1, 'w', (-2, 0), "pump".into(), &mut [1, 2], &tank), "pump")),
        "send { port=U32(1) type=Str(\"w\") low=I32(-2) name=Str(\"pump\") bytes=Str(\"0102\") \
         len=U64(2) tank=Str(\"Tank(9)\") parse { } }"
    );
    // The end of a call that made none is written without its name.
    assert_eq!(
        lines(&record(|| _ = (parse(""), switch(2, true), parse(""))))[2..4],
        ["/macros::trace::switch { port=U32(2) on=Bool(true)", "/macros::trace::switch }"]
    );
}

const BUS: Category = Category::new::<5>();
const ALARM: Category = Category::new::<6>();

#[trace(category = self::BUS)]
mod bus {
    use bxes_encoder::trace;

    pub struct Port;

    pub fn all() {
        Port.open(3);
        quiet();
        optional();
        unconditional();
        pins::toggle();
        untraced::reset();
    }

    impl Port {
        #[bxes_encoder::trace(args(speed))]
        fn open(&self, speed: u8) {}
    }

    #[trace(skip)]
    fn quiet() {}

    #[cfg_attr(test, trace(category = super::ALARM))]
    fn optional() {}

    #[cfg_attr(any(), trace(skip))]
    fn unconditional() {}

    #[cfg(test)]
    mod pins {
        pub fn toggle() {}
    }

    #[cfg(not(test))]
    mod pins {}

    #[trace(skip)]
    mod untraced {
        pub fn reset() {}
    }
}

#[test]
fn a_module_hands_its_options_down_and_an_inner_attribute_overrides_them() {
    assert_eq!(
        calls(bus::all),
        "bus::all { bus::Port::open { speed=U32(3) } bus::optional { } bus::unconditional { } \
         bus::pins::toggle { } }"
    );
    BUS.enable(false);
    assert_eq!(calls(bus::all), "bus::optional { }");
}

mod facade {
    pub use bxes_encoder as tracer;
}

#[facade::tracer::trace(crate = crate::trace::facade::tracer)]
mod renamed {
    pub mod inner {
        pub fn run() {}
    }
}

#[test]
fn the_library_may_have_another_path() {
    assert_eq!(calls(renamed::inner::run), "renamed::inner::run { }");
}
