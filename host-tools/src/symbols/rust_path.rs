//! From the symbol of a Rust static to the path of its function, as `type_name` spells that.

use crate::code_names::{demangle, is_rust};

/// The words that stand alone in a type and are no parameter.
const FIXED_WORDS: &str = "_ as bool char const dyn extern f16 f32 f64 f128 false fn for i8 i16 i32 i64 i128 \
    impl isize mut str true u8 u16 u32 u64 u128 unsafe usize";

fn is_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// The older mangling names type parameters, gives constants their types, and saves spaces.
fn from_legacy(path: &str) -> String {
    let path = path.replace(".>", "->").replace(", ", ",").replace(',', ", ");
    let mut spelled = String::new();
    let mut rest = &path[..];
    while let Some(start) = rest.find(is_word) {
        let (before, from_word) = rest.split_at(start);
        let (word, after) =
            from_word.split_at(from_word.find(|it| !is_word(it)).unwrap_or(from_word.len()));
        let is_in_path = before.ends_with([':', '{', '"']) || after.starts_with([':', '=']);
        spelled += before;
        spelled += match word.split_once('_') {
            _ if word.starts_with(char::is_numeric) && !word.contains('_') => word,
            Some((number, _type)) if word.starts_with(char::is_numeric) => number,
            _ if is_in_path || FIXED_WORDS.split_whitespace().any(|it| it == word) => word,
            _ => "_",
        };
        rest = after;
    }
    spelled + rest
}

/// What is inside the brackets that `path` starts with and what follows them, unless a trait is there.
fn inherent_type(path: &str) -> Option<(&str, &str)> {
    let inner = path.strip_prefix('<')?;
    let mut depth = 0;
    for (index, character) in inner.char_indices() {
        match character {
            '<' => depth += 1,
            '>' if inner[..index].ends_with('-') => {}
            '>' if depth == 0 => return Some((&inner[..index], &inner[index + 1..])),
            '>' => depth -= 1,
            ' ' if depth == 0 => return None,
            _ => {}
        }
    }
    None
}

/// The newer one numbers closures, and has brackets around the type of an `impl`.
fn from_v0(path: &str) -> String {
    let part = |part| if str::starts_with(part, "{closure#") { "{{closure}}" } else { part };
    let mut path = path.split("::").map(part).collect::<Vec<_>>().join("::");
    // Each `impl` inside a method adds a pair. No program has more than a few.
    for _ in 0..8 {
        let Some((own_type, rest)) = inherent_type(&path) else { break };
        path = [own_type, rest].concat();
    }
    path
}

/// `None` if the symbol is not Rust's.
pub(super) fn enclosing_path(symbol: &str) -> Option<String> {
    let name = is_rust(symbol).then(|| demangle(symbol).name)?;
    let path = if symbol.starts_with("_R") { from_v0(&name) } else { from_legacy(&name) };
    Some(path.rsplit_once("::")?.0.into())
}
