//! Whether a pattern chooses a function's symbol. This needs a heap.

#[path = "../../../host-tools/src/code_names/mod.rs"]
#[allow(dead_code, unused_imports)]
mod code_names;

use crate::patterns::{Patterns, Verdict};

/// A longer symbol stays mangled, which bounds the heap that it takes.
const LONGEST_SYMBOL: usize = 16_384;

pub fn verdict(patterns: &Patterns, symbol: &str) -> Verdict {
    let demangled = (symbol.len() <= LONGEST_SYMBOL).then(|| code_names::demangle(symbol).name);
    let name = demangled.as_deref().unwrap_or(symbol);
    let of = |form: &str| patterns.verdict(|pattern| pattern.matches(form.as_bytes()));
    // Compilers name their copies of a C function like `parse.part.0`.
    let original = symbol.split_once('.').filter(|_| name == symbol);
    let of_original = original.map_or(Verdict::Nothing, |(original, _)| of(original));
    code_names::forms(name).map(|form| of(&form)).fold(of_original, Verdict::max)
}
