//! Telling the dialects apart. Both say version 1, and a zip around a log proves nothing.

use bxes_encoder::wire::classic;

use super::layout::SOFTWARE;
use crate::bytes::Reader;
use crate::style::Dialect;

/// No key of an inline attribute is taken to be longer.
const LONGEST_KEY: u64 = 1 << 16;

/// Whether `bytes` go on with a type and a key, as ficus declares an inline attribute.
fn take_inline_key(bytes: &mut Reader) -> bool {
    let mut read = || {
        let [kind, key_kind] = bytes.array()?;
        let len = u64::from_le_bytes(bytes.array()?);
        let is_sound = kind <= SOFTWARE && key_kind == classic::STRING + 1 && len < LONGEST_KEY;
        bytes.take(len as usize).filter(|_| is_sound)
    };
    read().is_some()
}

/// The dialect of the single file that starts with `head`, if it is bxes.
pub(super) fn dialect_of(head: &[u8]) -> Option<Dialect> {
    let mut bytes = Reader(head.strip_prefix(&classic::VERSION.to_le_bytes())?);
    // Classic counts its values here, and ficus its inline attributes.
    let Some(count) = bytes.word(4) else { return Some(Dialect::Classic) };
    if count == 0 {
        // Without values, classic has no pairs and no metadata, and ends with its traces' count if that is 0.
        let is_classic = match [(); 3].map(|()| bytes.word(4)) {
            [Some(1..), ..] => false,
            [.., Some(0)] => bytes.0.is_empty(),
            _ => true,
        };
        return Some(if is_classic { Dialect::Classic } else { Dialect::Ficus });
    }
    let first_type = bytes.0.first().copied();
    if (0..count.min(4)).all(|_| take_inline_key(&mut bytes)) {
        return Some(Dialect::Ficus);
    }
    first_type.is_none_or(|id| id <= classic::STANDARD).then_some(Dialect::Classic)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(words: &[u32]) -> Vec<u8> {
        words.iter().flat_map(|word| word.to_le_bytes()).collect()
    }

    #[test]
    fn logs_without_values_are_told_apart() {
        let classic = [words(&[1, 0, 0, 0, 0]), words(&[1, 0, 0, 0, 1, 1, 0])];
        assert_eq!(classic.map(|it| dialect_of(&it)), [Some(Dialect::Classic); 2]);
        assert_eq!(dialect_of(&words(&[1, 0, 0, 0, 0, 0, 0, 0, 0])), Some(Dialect::Ficus));
    }

    #[test]
    fn a_first_string_of_seven_bytes_is_no_inline_key() {
        let start = words(&[1, 1]);
        let classic = [&start[..], &[6], &7u64.to_le_bytes(), b"control", &[0; 300]].concat();
        let ficus = [&start[..], &[6, 7], &3u64.to_le_bytes(), b"kpa", &[0; 300]].concat();
        assert_eq!(
            [classic, ficus].map(|it| dialect_of(&it)),
            [Some(Dialect::Classic), Some(Dialect::Ficus)]
        );
    }
}
