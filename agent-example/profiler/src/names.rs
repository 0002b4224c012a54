//! The names by which a pattern can choose a function. Making them needs a heap.

use cpp_demangle::{DemangleOptions, Symbol};

/// A longer symbol stays mangled, which bounds the heap that it takes.
const LONGEST_SYMBOL: usize = 16_384;
/// A name can double with every few letters of its symbol, so it is cut here.
const LONGEST_NAME: usize = 1 << 20;

pub struct Names {
    pub whole: String,
    /// Without return type, parameters and template arguments.
    pub short: String,
}

#[derive(Default)]
struct Bounded(String);

impl std::fmt::Write for Bounded {
    fn write_str(&mut self, text: &str) -> std::fmt::Result {
        if self.0.len() + text.len() > LONGEST_NAME {
            return Err(std::fmt::Error);
        }
        self.0.push_str(text);
        Ok(())
    }
}

impl Names {
    pub fn of(symbol: &str) -> Self {
        let demangled = match symbol.len() {
            ..=LONGEST_SYMBOL => Self::of_rust(symbol).or_else(|| Self::of_cpp(symbol)),
            _ => None,
        };
        demangled.unwrap_or_else(|| {
            // Compilers name their copies of a function like `parse.part.0`.
            let original = symbol.split('.').next().unwrap_or(symbol);
            Self { whole: symbol.into(), short: original.into() }
        })
    }

    fn of_rust(symbol: &str) -> Option<Self> {
        let demangled = rustc_demangle::try_demangle(symbol).ok()?;
        let whole = format!("{demangled:#}");
        // The older mangling is also valid for C++, but has a hash that `#` leaves out.
        let is_rust = symbol.starts_with("_R") || demangled.to_string() != whole;
        is_rust.then(|| Self { short: without_arguments(&whole), whole })
    }

    fn of_cpp(symbol: &str) -> Option<Self> {
        if !symbol.starts_with("_Z") {
            return None;
        }
        let symbol = Symbol::new(symbol).ok()?;
        let demangle = |options: DemangleOptions| {
            let mut name = Bounded::default();
            // What was written up to a failure is the best name there is.
            let _ = symbol.structured_demangle(&mut name, &options);
            name.0
        };
        let bare = demangle(DemangleOptions::new().no_params().no_return_type());
        Some(Self { whole: demangle(DemangleOptions::new()), short: without_arguments(&bare) })
    }
}

/// Longer ones come first.
const OPERATORS_WITH_ANGLES: [&str; 11] =
    ["<<=", ">>=", "<=>", "->*", "<<", ">>", "<=", ">=", "->", "<", ">"];

/// The length of the bracket that `text` starts with.
fn bracket_len(text: &str, open: u8, close: u8) -> usize {
    let mut depth = 0;
    let mut before = 0;
    for (index, byte) in text.bytes().enumerate() {
        if byte == open {
            depth += 1;
        } else if byte == close && before != b'-' {
            depth -= 1;
        }
        if depth == 0 {
            return index + 1;
        }
        before = byte;
    }
    text.len()
}

/// Drops template arguments, and tags like `[abi:cxx11]`. Rust's `<Type as Trait>` stays.
fn without_arguments(name: &str) -> String {
    let mut short = String::new();
    let mut rest = name;
    while let Some(letter) = rest.chars().next() {
        let operator = OPERATORS_WITH_ANGLES.iter().find(|&&it| rest.starts_with(it));
        let follows_keyword = short.rsplit([':', ' ']).next() == Some("operator");
        let len = if let Some(operator) = operator.filter(|_| follows_keyword) {
            short.push_str(operator);
            operator.len()
        } else if rest.starts_with("::<") && !rest.starts_with("::<impl ") {
            2 + bracket_len(&rest[2..], b'<', b'>')
        } else if letter == '<' && !short.is_empty() && !short.ends_with("::") {
            short.truncate(short.trim_end().len());
            bracket_len(rest, b'<', b'>')
        } else if rest.starts_with("[abi:") || rest.starts_with(" [clone ") {
            1 + rest.find(']').unwrap_or(rest.len() - 1)
        } else {
            short.push(letter);
            letter.len_utf8()
        };
        rest = &rest[len..];
    }
    short
}
