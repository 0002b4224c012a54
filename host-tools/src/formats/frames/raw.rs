//! An event's values as its record has them.

use bxes_encoder::wire::value::{Carried, Strings, UNTYPED, from_word};

use crate::bytes::Reader;

pub(super) enum Raw<'a> {
    Words { words: &'a [u32], types: Option<u16> },
    Bytes { bytes: Reader<'a>, typed: bool },
}

impl<'a> Raw<'a> {
    /// Whether the values can be read without their site's definition.
    pub(super) fn has_own_types(&self) -> bool {
        matches!(self, Self::Words { types: Some(_), .. } | Self::Bytes { typed: true, .. })
    }

    /// Reads value number `index`, which its site says is of the type `kind`.
    pub(super) fn read(&mut self, index: usize, kind: u8) -> Option<Carried<'a>> {
        match self {
            Self::Words { words, types } => {
                let word = *words.get(index)?;
                let kind = types.map_or(kind, |types| (types >> (4 * index) & 15) as u8);
                from_word(kind, word).map(Carried::Plain)
            }
            Self::Bytes { bytes, typed: true } => {
                Carried::read_with_type(bytes, Strings::CountedOrDefined)
            }
            Self::Bytes { bytes, typed: false } => {
                Carried::read(kind, bytes, Strings::CountedOrDefined)
            }
        }
    }

    /// Reads value number `index`, if it has its own type.
    pub(super) fn read_alone(&mut self, index: usize) -> Option<Carried<'a>> {
        self.has_own_types().then(|| self.read(index, UNTYPED))?
    }

    /// Whether nothing is left after `count` values.
    pub(super) fn ends_after(&self, count: usize) -> bool {
        match self {
            Self::Words { words, .. } => words.len() == count,
            Self::Bytes { bytes, .. } => bytes.0.is_empty(),
        }
    }
}
