//! The panel of a chosen function: its callers and callees, and what comes before and after it.

use hashbrown::HashMap;
use serde::Serialize;

use super::markup::{Count, MAX_ROWS, data, plain};
use crate::analysis::{Neighbour, Neighbours, Stats, Steps, is_bookkeeping};
use crate::bytes::Output;
use crate::error::Result;
use crate::export::tables::Span;
use crate::model::Log;

const MAX_NEIGHBOURS: usize = 8;

/// The index of a neighbour among the functions, and its figures as text.
type Item = (usize, String);

#[derive(Serialize)]
struct Entry {
    name: String,
    /// Its whole name if that differs, and its file and line.
    details: String,
    /// Callers, callees, before and after.
    lists: [Vec<Item>; 4],
    /// How many each list leaves out.
    more: [usize; 4],
}

fn figures(neighbour: &Neighbour) -> String {
    let count = Count(neighbour.count);
    match neighbour.total_ns.filter(|&nanos| nanos > 0) {
        Some(nanos) => format!("{count}×, {}", Span(Some(nanos))),
        None => format!("{count}×"),
    }
}

pub(super) fn write(log: &Log, stats: &Stats, steps: &Steps, out: &mut Output) -> Result<()> {
    let shown: Vec<_> =
        stats.functions.iter().filter(|it| !is_bookkeeping(&it.name)).take(MAX_ROWS).collect();
    let indices: HashMap<&str, usize> = shown.iter().map(|it| it.name.as_str()).zip(0..).collect();
    let mut all = Neighbours::of(log, steps, shown.iter().map(|it| it.id));
    let mut entries = Vec::new();
    for function in shown {
        let Neighbours { callers, callees, before, after } =
            all.remove(&function.id).unwrap_or_default();
        let whole_lists = [callers, callees, before, after];
        let item = |it: &Neighbour| Some((*indices.get(it.name.as_str())?, figures(it)));
        let lists = whole_lists
            .each_ref()
            .map(|list| list.iter().filter_map(item).take(MAX_NEIGHBOURS).collect::<Vec<_>>());
        let place = function
            .file
            .as_ref()
            .zip(function.line)
            .map(|(file, line)| plain(&format!("{file}:{line}")));
        let name = stats.short_names.of(&function.name);
        let whole = (name != function.name).then(|| plain(&function.name));
        entries.push(Entry {
            name: plain(name),
            details: whole.into_iter().chain(place).collect::<Vec<_>>().join(" at "),
            more: std::array::from_fn(|index| whole_lists[index].len() - lists[index].len()),
            lists,
        });
    }
    if entries.iter().all(|entry| entry.lists.iter().all(Vec::is_empty)) {
        return Ok(());
    }
    out.put("<section id=around");
    data(out, &entries)?;
    out.put("><h2></h2><p class=hint></p><div class=lists></div></section>");
    Ok(())
}
