//! What can be told from a symbol beside its name.

use crate::code_names::demangle;

/// A number that symbols of one name share, and few others do. It is far quicker than demangling.
///
/// It passes over what a C++ name does not show: the `L` of `static`, and the digit that tells the
/// copies of a constructor or destructor, or a function's local classes, apart.
pub(super) fn likeness(symbol: &str) -> u64 {
    let mut shown = Vec::with_capacity(symbol.len());
    let mut before = 0;
    for byte in symbol.bytes() {
        let is_hidden = match byte {
            b'L' | b'_' => true,
            b'0'..=b'9' => matches!(before, b'C' | b'D' | b'_'),
            _ => false,
        };
        if !is_hidden {
            shown.push(byte);
        }
        if byte != b'L' {
            before = byte;
        }
    }
    xxhash_rust::xxh3::xxh3_64(&shown)
}

/// Embassy's macros put a static named `POOL` in the function of each task.
pub(super) fn task_of_pool(symbol: &str) -> Option<String> {
    if !symbol.contains("4POOL") {
        return None;
    }
    let path = demangle(symbol).name;
    let (function, _) = path.rsplit_once("::POOL")?;
    let name = function.rsplit("::").next()?;
    Some(if name == "__embassy_main" { "main" } else { name }.into())
}
