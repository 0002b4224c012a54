//! The names by which a pattern can choose a function. Making them needs a heap.

// The host's demangler, so that a name which it prints works as a pattern.
#[path = "../../../host-tools/src/symbols/itanium/mod.rs"]
#[allow(unused_imports)]
mod itanium;

/// A longer symbol stays mangled, which bounds the heap that it takes.
const LONGEST_SYMBOL: usize = 16_384;

pub struct Names {
    pub whole: String,
    /// Without return type, parameters and template arguments.
    pub short: String,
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
        let (whole, _) = itanium::demangle(symbol)?;
        let plain = without_arguments(&whole);
        Some(Self { short: without_return_type(without_parameters(&plain)).into(), whole })
    }
}

/// The last index of `wanted` outside all round and curly brackets.
fn last_outside(text: &str, wanted: char) -> Option<usize> {
    let mut depth = 0;
    text.rfind(|letter| {
        depth += i32::from(matches!(letter, ')' | '}')) - i32::from(matches!(letter, '(' | '{'));
        letter == wanted && depth == 0
    })
}

/// Drops the last parentheses, and a `const` or the like behind them.
fn without_parameters(name: &str) -> &str {
    last_outside(name, '(').map_or(name, |start| &name[..start])
}

fn without_return_type(name: &str) -> &str {
    // The spaces of `operator new` and `f() const::local` are part of the name.
    let ends = [name.find("operator "), name.find(") const")];
    let front = &name[..ends.into_iter().flatten().map(|end| end + 1).min().unwrap_or(name.len())];
    last_outside(front, ' ').map_or(name, |space| &name[space + 1..])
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
