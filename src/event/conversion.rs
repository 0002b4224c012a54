//! How the macros make a [`Value`] of any expression.
//!
//! There are several [`Way`]s, and each dereferences to the next. A method call passes over those
//! whose bounds the type does not meet, so the compiler picks the first that fits, and no other is
//! in the program.
#![expect(missing_docs, reason = "only the macros name these")]

use core::fmt::{self, Debug, Write};
use core::marker::PhantomData;
use core::ops::Deref;
use core::time::Duration;

use super::value::{Timestamp, Value};

/// The most bytes of a text that is made on the stack, before the mark that it was cut.
const MOST_TEXT: usize = 64;
const CUT: &str = "…";

/// A [`Value`] that lives until the end of the statement.
#[doc(hidden)]
#[macro_export]
macro_rules! __value {
    ($value:expr) => {
        match $value {
            bxes_value => $crate::recorder::internal::Way::of(&bxes_value).hold(bxes_value),
        }
        .value()
    };
}

pub struct Way<T, const RANK: u8>(PhantomData<fn(T)>);

macro_rules! next_ways {
    ($($rank:literal)*) => {$(
        impl<T> Deref for Way<T, $rank> {
            type Target = Way<T, { $rank + 1 }>;

            #[inline(always)]
            fn deref(&self) -> &Self::Target {
                &Way(PhantomData)
            }
        }
    )*};
}

next_ways!(0 1 2 3 4);

impl<T> Way<T, 0> {
    #[inline(always)]
    pub fn of(_: &T) -> Self {
        Self(PhantomData)
    }
}

impl<'a, T: Into<Value<'a>>> Way<T, 0> {
    #[inline(always)]
    pub fn hold(&self, value: T) -> Held<Value<'a>> {
        Held::new(value.into())
    }
}

impl<'a, T: Copy + Into<Value<'a>>> Way<&T, 1> {
    #[inline(always)]
    pub fn hold(&self, value: &T) -> Held<Value<'a>> {
        Held::new((*value).into())
    }
}

impl<T: Lend> Way<T, 2> {
    #[inline(always)]
    pub fn hold(&self, value: T) -> Held<T> {
        Held::new(value)
    }
}

impl<T: AsRef<str>> Way<T, 3> {
    pub fn hold(&self, text: T) -> Held<AsText<T>> {
        Held::new(AsText(text))
    }
}

impl<T: AsRef<[u8]>> Way<T, 4> {
    pub fn hold(&self, bytes: T) -> Held<AsText<ShortText>> {
        Held::new(AsText(ShortText::hex(bytes.as_ref())))
    }
}

impl<T> Way<T, 5> {
    /// The bound is on the method, so that the error for a type which fits no way asks for `Debug`.
    pub fn hold(&self, value: T) -> Held<AsText<ShortText>>
    where
        T: Debug,
    {
        Held::new(AsText(ShortText::debug(&value)))
    }
}

/// What a value borrows from.
pub struct Held<T: Lend>(T, T::Room);

impl<T: Lend> Held<T> {
    #[inline(always)]
    fn new(value: T) -> Self {
        Self(value, T::Room::default())
    }

    #[inline(always)]
    pub fn value(&mut self) -> Value<'_> {
        self.0.lend(&mut self.1)
    }
}

/// A type that gives a value for as long as it is borrowed, behind any references and `Option`s.
pub trait Lend {
    /// Where it writes its text, if it has to.
    type Room: Default;

    fn lend<'a>(&'a self, room: &'a mut Self::Room) -> Value<'a>;
}

macro_rules! lend_a_copy {
    ($($source:ty),*) => {$(
        impl Lend for $source {
            type Room = ();

            #[inline(always)]
            fn lend(&self, (): &mut ()) -> Value<'_> {
                (*self).into()
            }
        }
    )*};
}

lend_a_copy!(i8, i16, i32, i64, isize, u8, u16, u32, u64, usize, f32, f64, bool);
lend_a_copy!(Duration, Timestamp, Value<'_>);

impl Lend for str {
    type Room = ();

    fn lend(&self, (): &mut ()) -> Value<'_> {
        Value::Str(self)
    }
}

impl Lend for char {
    type Room = [u8; 4];

    fn lend<'a>(&self, room: &'a mut [u8; 4]) -> Value<'a> {
        Value::Str(self.encode_utf8(room))
    }
}

impl Lend for [u8] {
    type Room = ShortText;

    fn lend<'a>(&self, room: &'a mut ShortText) -> Value<'a> {
        *room = ShortText::hex(self);
        Value::Str(&room.0)
    }
}

impl<T: Lend + ?Sized> Lend for &T {
    type Room = T::Room;

    #[inline(always)]
    fn lend<'a>(&'a self, room: &'a mut T::Room) -> Value<'a> {
        T::lend(self, room)
    }
}

impl<T: Lend + ?Sized> Lend for &mut T {
    type Room = T::Room;

    #[inline(always)]
    fn lend<'a>(&'a self, room: &'a mut T::Room) -> Value<'a> {
        T::lend(self, room)
    }
}

impl<T: Lend> Lend for Option<T> {
    type Room = T::Room;

    #[inline(always)]
    fn lend<'a>(&'a self, room: &'a mut T::Room) -> Value<'a> {
        self.as_ref().map(|value| value.lend(room)).into()
    }
}

pub struct AsText<T>(T);

impl<T: AsRef<str>> Lend for AsText<T> {
    type Room = ();

    fn lend(&self, (): &mut ()) -> Value<'_> {
        Value::Str(self.0.as_ref())
    }
}

/// Text on the stack. What does not fit is cut off and marked.
#[derive(Default)]
pub struct ShortText(heapless::String<{ MOST_TEXT + CUT.len() }>);

impl ShortText {
    /// Fails once it is cut.
    fn push(&mut self, letter: char) -> fmt::Result {
        if self.0.len() + letter.len_utf8() <= MOST_TEXT {
            return self.0.push(letter).map_err(|_| fmt::Error);
        }
        if !self.0.ends_with(CUT) {
            let _ = self.0.push_str(CUT);
        }
        Err(fmt::Error)
    }

    fn hex(bytes: &[u8]) -> Self {
        let mut text = Self::default();
        let mut digits = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]);
        let _ =
            digits.try_for_each(|it| text.push(b"0123456789abcdef"[usize::from(it & 15)].into()));
        text
    }

    fn debug(value: &dyn Debug) -> Self {
        let mut text = Self::default();
        let _ = write!(text, "{value:?}");
        text
    }
}

impl Write for ShortText {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        text.chars().try_for_each(|letter| self.push(letter))
    }
}

impl AsRef<str> for ShortText {
    fn as_ref(&self) -> &str {
        &self.0
    }
}
