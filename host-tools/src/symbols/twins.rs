//! Labels that keep distinct functions of one name apart, as in `init [table.c]`.
//!
//! They go by what the symbol tables hold, and not by what a run happened to call. They have no
//! address, folder or line. So a function is named alike in every run, and in the next build.

use super::image::{Function, Image, Linkage};
use crate::code_names::{Purpose, demangle, is_rust};

/// A module's label, which is its file's name without a library's version.
pub(super) fn module_label(file_name: &str) -> &str {
    file_name.find(".so.").map_or(file_name, |dot| &file_name[..dot + ".so".len()])
}

/// What tells `function` from the others of its name in `image`.
pub(super) fn labels_within(image: &Image, function: &Function) -> Vec<String> {
    let mut labels = Vec::new();
    // Rust's names have their whole path. Those that are equal are copies of one generic function.
    if is_rust(&function.symbol) {
        return labels;
    }
    let mut twins = image.namesakes(&function.symbol);
    if twins.len() < 2 {
        return labels;
    }

    let purpose_of = |twin: &Function| demangle(&twin.symbol).purpose;
    let purpose = purpose_of(function);
    let has_ordinary = || twins.iter().any(|twin| purpose_of(twin) == Purpose::Ordinary);
    match purpose {
        Purpose::Deleting => labels.push("deleting".into()),
        Purpose::ForBase if has_ordinary() => labels.push("base".into()),
        _ => {}
    }
    twins.retain(|twin| twin.symbol == function.symbol || purpose_of(twin) == purpose);
    if twins.len() < 2 {
        return labels;
    }

    labels.extend(function.unit.as_deref().map(|unit| file_name(unit).into()));
    let unit = function.unit.as_deref().map(file_name);
    twins.retain(|twin| twin.unit.as_deref().map(file_name) == unit);
    if twins.len() > 1 {
        let is_earlier =
            |twin: &&&Function| (twin.order, twin.start) < (function.order, function.start);
        labels.push(format!("#{}", 1 + twins.iter().filter(is_earlier).count()));
    }
    labels
}

fn file_name(path: &str) -> &str {
    path.rsplit_once('/').map_or(path, |(_, name)| name)
}

/// Whether `other`, which is another module, has a distinct function with the name of `function`.
pub(super) fn has_rival(other: &Image, function: &Function) -> bool {
    let is_distinct = |namesake: &&Function| match (function.linkage, namesake.linkage) {
        (Linkage::Local, _) | (_, Linkage::Local) => true,
        (Linkage::Stub, _) | (_, Linkage::Stub) | (Linkage::Weak, Linkage::Weak) => false,
        _ => true,
    };
    other.namesakes(&function.symbol).iter().any(is_distinct) && !is_rust(&function.symbol)
}

pub(super) fn labelled(function: &Function, labels: &[String]) -> String {
    let name = demangle(&function.symbol).name;
    if labels.is_empty() { name } else { format!("{name} [{}]", labels.join(", ")) }
}
