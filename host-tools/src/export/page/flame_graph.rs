//! The report's flame graph, which grows downwards.

use std::cmp::Reverse;
use std::io::Write;

use super::Text;
use crate::bytes::Output;
use crate::error::Result;
use crate::export::folded::Tree;
use crate::export::tables::Span;
use crate::model::Log;

/// Only so many of the widest stacks are drawn.
const MAX_BOXES: usize = 2000;

pub(super) fn write(log: &Log, tree: &Tree, out: &mut Output) -> Result<()> {
    let nodes = &tree.nodes;
    let mut totals: Vec<u64> = nodes.iter().map(|node| node.own).collect();
    for (index, node) in nodes.iter().enumerate().skip(1).rev() {
        totals[node.parent as usize] = totals[node.parent as usize].saturating_add(totals[index]);
    }
    // A parent is at least as wide as its child and comes before it, so this order has it first.
    let mut shown: Vec<usize> =
        (1..nodes.len()).filter(|&index| totals[index] > totals[0] / 5000).collect();
    shown.sort_by_key(|&index| Reverse(totals[index]));
    shown.truncate(MAX_BOXES);
    if shown.is_empty() {
        return Ok(());
    }
    out.put("<section id=flame><h2>Where the time went</h2>");
    out.put("<p class=hint>Width is time, with each call under its caller. Click to zoom.</p><div class=flame>");
    out.put("<button data-x=0 data-w=1 data-d=0 style=\"--h:0;--c:0%\">all</button>");
    // For each node: where its next child starts, and its depth.
    let mut places = vec![(0.0, 0); nodes.len()];
    for index in shown {
        let (node, width) = (nodes[index], totals[index] as f64 / totals[0] as f64);
        let (x, depth) = (places[node.parent as usize].0, places[node.parent as usize].1 + 1);
        places[node.parent as usize].0 += width;
        places[index] = (x, depth);
        let name = log.dictionary.text(node.name);
        let (hue, name) = (xxhash_rust::xxh3::xxh3_64(name.as_bytes()) % 50, Text(name));
        write!(out, "<button data-x={x:.7} data-w={width:.7} data-d={depth} style=--h:{hue} ")?;
        write!(
            out,
            "title=\"{name}: {}, {:.1}%\">{name}</button>",
            Span(Some(totals[index])),
            100.0 * width
        )?;
    }
    out.put("</div></section>");
    Ok(())
}
