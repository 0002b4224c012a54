//! The report's flame graph, which grows downwards.

use std::cmp::Reverse;
use std::io::Write;

use hashbrown::HashMap;
use xxhash_rust::xxh3::xxh3_64;

use super::markup::Text;
use crate::analysis::ShortNames;
use crate::bytes::Output;
use crate::error::Result;
use crate::export::stacks::Stacks;
use crate::export::tables::Span;
use crate::model::Log;

/// Only so many of the widest stacks are drawn.
const MAX_BOXES: usize = 2000;

/// Where the next child of a box goes, as a share of the whole width.
#[derive(Clone, Copy)]
struct Slot {
    left: f64,
    depth: u32,
}

pub(super) fn write(
    log: &Log,
    names: &ShortNames,
    stacks: &Stacks,
    out: &mut Output,
) -> Result<()> {
    let nodes = &stacks.nodes;
    let mut totals: Vec<u64> = nodes.iter().map(|node| node.own).collect();
    for (index, node) in nodes.iter().enumerate().skip(1).rev() {
        totals[node.parent as usize] = totals[node.parent as usize].saturating_add(totals[index]);
    }
    // A parent is at least as wide as its child and comes before it, so this order has it first.
    let mut shown: Vec<usize> =
        (1..nodes.len()).filter(|&index| totals[index] > totals[0] / 5000).collect();
    shown.sort_by_key(|&index| Reverse(totals[index]));
    shown.truncate(MAX_BOXES);
    if shown.len() < 2 {
        return Ok(());
    }
    out.put("<section id=flame><h2>Where the time went</h2>");
    out.put("<p class=hint>Width is time, with each call under its caller. Click to zoom. <span id=found></span></p>");
    out.put(
        "<div class=flame><button data-x=0 data-w=1 data-d=0 style=\"--h:0;--c:0%\">all</button>",
    );
    let mut slots = HashMap::new();
    for index in shown {
        let node = nodes[index];
        let width = totals[index] as f64 / totals[0] as f64;
        let slot = slots.entry(node.parent as usize).or_insert(Slot { left: 0.0, depth: 1 });
        let Slot { left, depth } = *slot;
        slot.left += width;
        slots.insert(index, Slot { left, depth: depth + 1 });
        let whole = log.dictionary.text(node.name);
        let hue = xxh3_64(whole.as_bytes()) % 50;
        write!(out, "<button data-x={left:.7} data-w={width:.7} data-d={depth} style=--h:{hue} ")?;
        write!(
            out,
            "title=\"{}: {}, {:.1}%\">",
            Text(whole),
            Span(Some(totals[index])),
            100.0 * width
        )?;
        write!(out, "{}</button>", Text(names.of(whole)))?;
    }
    out.put("</div></section>");
    Ok(())
}
