//! The types that an event's values may have.

use std::time::Duration;

use bxes_encoder::recorder::Category;
use bxes_encoder::{Value, event, scope, value};

use crate::record;
use crate::rig::lines;
use crate::support::rows;

/// Each value is recorded as the type and the value behind it.
macro_rules! check {
    ($($value:expr => $expected:expr,)*) => {{
        let log = record(|| { $(value!("reading", $value);)* });
        let found: Vec<_> = rows(&log).into_iter().map(|mut row| row.attributes.remove(0).1).collect();
        assert_eq!(found, [$($expected.to_string()),*]);
    }};
}

fn text(text: &str) -> String {
    format!("Str({text:?})")
}

#[derive(Debug, Clone, Copy)]
enum Mode {
    Idle,
    #[allow(dead_code, reason = "only `Debug` reads it")]
    Failed(u8),
}

#[derive(Debug, Clone, Copy)]
struct Kelvin(u16);

impl From<Kelvin> for Value<'_> {
    fn from(Kelvin(degrees): Kelvin) -> Self {
        degrees.into()
    }
}

#[test]
fn numbers_keep_their_types() {
    let inferred = 7;
    check! {
        1 => "I32(1)",
        -1.5 => "F64(-1.5)",
        1.5f32 => "F32(1.5)",
        inferred => "U32(7)",
        3usize => "U64(3)",
        -3isize => "I64(-3)",
        Duration::from_millis(2) => "U64(2000000)",
        Duration::MAX => format!("U64({})", u64::MAX),
    }
    let _: u8 = inferred;
}

#[test]
fn a_reference_or_an_option_is_what_it_holds() {
    check! {
        &5 => "I32(5)",
        &&5u8 => "U32(5)",
        &mut 5u64 => "U64(5)",
        &"inlet" => text("inlet"),
        Some(1u8) => "U32(1)",
        &Some(Some(true)) => "Bool(true)",
        [4u16].first() => "U32(4)",
        Some('x') => text("x"),
        Some(&b"\x01"[..]) => text("01"),
        None::<u8> => text("None"),
        None::<&char> => text("None"),
    }
}

#[test]
fn letters_and_bytes_are_text() {
    let name: heapless::String<8> = "pump".try_into().unwrap();
    check! {
        'c' => text("c"),
        '𝄞' => text("𝄞"),
        &name => text("pump"),
        String::from("owned") => text("owned"),
        &[1u8, 0xfe][..] => text("01fe"),
        b"OK" => text("4f4b"),
        [0u8; 0] => text(""),
        [0xab_u8; 32] => text(&"ab".repeat(32)),
        vec![0xab_u8; 33] => text(&("ab".repeat(32) + "…")),
    }
}

#[test]
fn a_conversion_comes_before_debug() {
    check! {
        Kelvin(300) => "U32(300)",
        &Kelvin(300) => "U32(300)",
        Some(Kelvin(300)) => "U32(300)",
        Mode::Idle => text("Idle"),
        &Mode::Failed(3) => text("Failed(3)"),
        Err::<(), _>(Mode::Idle) => text("Err(Idle)"),
        format_args!("{}é", "x".repeat(62)) => text(&("x".repeat(62) + "é")),
        format_args!("{}é.", "x".repeat(63)) => text(&("x".repeat(63) + "…")),
    }
}

#[test]
fn generic_code_records_each_type_as_it_is() {
    fn level<'a>(level: impl Into<Value<'a>>) {
        value!("level", level);
    }

    let log = record(|| {
        level(1u8);
        level("high");
    });
    assert_eq!(lines(&log), ["/level value=U32(1)", "/level value=Str(\"high\")"]);
}

#[test]
fn each_macro_takes_a_trailing_comma() {
    let (name, category) = ("named", Category::new::<1>());
    let log = record(|| {
        scope!("a",);
        scope!(in category, name,);
        value!("b", 1,);
        value!(in category, "c", 2,);
        event!(name, "key" = 'k',);
    });
    let inside = ["/b value=I32(1)", "/c value=I32(2)", "/named key=Str(\"k\")"];
    assert_eq!(lines(&log), [&["/a {", "/named {"][..], &inside, &["/named }", "/a }"]].concat());
}

#[test]
fn a_derived_value_is_the_name_of_its_variant() {
    #[derive(Value)]
    #[allow(dead_code, reason = "the fields are left out")]
    enum Link<'a, T: Copy> {
        Down,
        Up(&'a T),
        Retrying {
            count: u8,
        },
        #[cfg(any())]
        Absent,
    }

    check! {
        Link::<u8>::Down => text("Down"),
        &Link::Up(&1) => text("Up"),
        Some(&Link::Retrying::<u8> { count: 2 }) => text("Retrying"),
    }
}
