//! From a symbol of any language to its name.

use super::itanium::{self, Purpose};

pub(crate) struct Demangled {
    pub(crate) name: String,
    pub(crate) purpose: Purpose,
}

/// A Rust symbol's name, without its hashes.
fn of_rust(symbol: &str) -> Option<String> {
    // Rust's older mangling is also valid for C++, but ends in a hash.
    let is_hashed =
        symbol.rsplit_once("17h").is_some_and(|(_, hash)| hash.as_bytes().get(16) == Some(&b'E'));
    if !is_hashed && !symbol.starts_with("_R") {
        return None;
    }
    rustc_demangle::try_demangle(symbol).ok().map(|name| format!("{name:#}"))
}

pub(crate) fn is_rust(symbol: &str) -> bool {
    of_rust(symbol).is_some()
}

/// What is not mangled, or not rightly, is its own name.
pub(crate) fn demangle(symbol: &str) -> Demangled {
    let plain = |name| (name, Purpose::Ordinary);
    let (name, purpose) = of_rust(symbol)
        .map(plain)
        .or_else(|| itanium::demangle(symbol))
        .unwrap_or_else(|| plain(symbol.into()));
    Demangled { name, purpose }
}
