//! The text of a site: its name and its keys.

use crate::wire::definition::SEPARATOR;

/// The length of the text of a site with this name and these keys.
pub const fn joined_len(name_and_keys: &[&str]) -> usize {
    let (mut len, mut index) = (name_and_keys.len() - 1, 0);
    while index < name_and_keys.len() {
        len += name_and_keys[index].len();
        index += 1;
    }
    len
}

/// That text.
pub const fn join<const LEN: usize>(name_and_keys: &[&str]) -> [u8; LEN] {
    let mut text = [SEPARATOR; LEN];
    let (mut at, mut index) = (0, 0);
    while index < name_and_keys.len() {
        let word = name_and_keys[index].as_bytes();
        text.split_at_mut(at).1.split_at_mut(word.len()).0.copy_from_slice(word);
        at += word.len() + 1;
        index += 1;
    }
    text
}

/// The path of the function or closure that holds the item `inner`, from the path of that item.
pub fn enclosing_function(inner: &'static str) -> &'static str {
    let mut path = inner.as_bytes();
    while let [rest @ .., last] = path {
        path = rest;
        if *last == b':' {
            path = rest.split_last().map_or(rest, |(_, before)| before);
            break;
        }
    }
    inner.get(..path.len()).unwrap_or(inner)
}

/// The path of the function around any closures at the end of `path`. The body of an async function
/// is a closure too.
#[inline]
pub(super) fn without_closures(mut path: &[u8]) -> &[u8] {
    while let Some(outer) = path.strip_suffix(b"::{{closure}}") {
        path = outer;
    }
    path
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_function_is_named_with_or_without_its_closures() {
        assert_eq!(enclosing_function("app::Tank<_>::step::here"), "app::Tank<_>::step");
        let closure = enclosing_function("app::größe::{{closure}}::{{closure}}::here");
        assert_eq!(closure, "app::größe::{{closure}}::{{closure}}");
        assert_eq!(without_closures(closure.as_bytes()), "app::größe".as_bytes());
    }

    #[test]
    fn keys_follow_the_name_behind_separators() {
        const WORDS: &[&str] = &["valve", "", "open"];
        assert_eq!(join::<{ joined_len(WORDS) }>(WORDS), *b"valve\xff\xffopen");
    }
}
