//! The directly-follows graph. Its activities stand in one column, which keeps long names legible;
//! arcs on the right lead down, and those on the left lead back up.

use std::cmp::Reverse;
use std::io::Write;

use bxes_encoder::keys;
use hashbrown::HashMap;

use super::{Count, Text};
use crate::bytes::Output;
use crate::error::Result;
use crate::model::Log;
use crate::model::NameId;

const MAX_NODES: usize = 18;
const MAX_ARCS: usize = 45;
/// Stands for the start of a trace as a source, and for its end as a target.
const EDGE: NameId = NameId::NONE;

// The drawing's measures.
const ROW: usize = 46;
const LEFT: usize = 150;
const RIGHT: usize = 410;
const LABEL: usize = 30;

#[derive(Default)]
pub(super) struct Follows {
    arcs: HashMap<(NameId, NameId), u64>,
    last: NameId,
    weight: u64,
}

impl Follows {
    pub(super) fn begin(&mut self, weight: u64) {
        (self.last, self.weight) = (EDGE, weight);
    }

    #[inline(always)]
    pub(super) fn step(&mut self, name: NameId) {
        let count = self.arcs.entry((std::mem::replace(&mut self.last, name), name)).or_default();
        *count = count.saturating_add(self.weight);
    }

    pub(super) fn end(&mut self) {
        self.step(EDGE);
    }

    /// The most frequent activities with their counts, each after the one that leads to it most.
    fn nodes(&self, gap: Option<NameId>) -> (Vec<(NameId, u64)>, usize) {
        let mut counts: HashMap<NameId, u64> = HashMap::new();
        for (&(_, to), &count) in
            self.arcs.iter().filter(|((_, to), _)| *to != EDGE && Some(*to) != gap)
        {
            counts.entry(to).and_modify(|sum| *sum = sum.saturating_add(count)).or_insert(count);
        }
        let (total, mut left): (_, Vec<_>) = (counts.len(), counts.into_iter().collect());
        left.sort_unstable_by_key(|&(name, count)| (Reverse(count), name));
        left.truncate(MAX_NODES);
        let mut order = vec![(EDGE, 0)];
        while !left.is_empty() {
            let from =
                |source: &(NameId, u64), to| self.arcs.get(&(source.0, to)).copied().unwrap_or(0);
            let pull = |&(to, _): &(NameId, u64)| {
                order.iter().rev().map(|source| from(source, to)).collect::<Vec<_>>()
            };
            let next = (0..left.len())
                .max_by_key(|&index| (pull(&left[index]), Reverse(index)))
                .unwrap_or(0);
            order.push(left.remove(next));
        }
        (order, total)
    }

    pub(super) fn write(&self, log: &Log, out: &mut Output) -> Result<()> {
        // What stands around a gap did not follow directly.
        let (nodes, total) = self.nodes(log.dictionary.find(keys::GAP));
        let row = |name, edge| {
            if name == EDGE { Some(edge) } else { nodes.iter().position(|node| node.0 == name) }
        };
        let place =
            |(&(from, to), &count)| Some((Reverse(count), row(from, 0)?, row(to, nodes.len())?));
        let mut arcs: Vec<(Reverse<u64>, usize, usize)> =
            self.arcs.iter().filter_map(place).collect();
        arcs.sort_unstable();
        let hidden = arcs.split_off(arcs.len().min(MAX_ARCS)).len();
        out.put("<section id=follows><h2>What follows what</h2><p class=hint>");
        write!(
            out,
            "{} of {} activities, and {} of their {} steps.",
            nodes.len() - 1,
            Count(total as u64),
            arcs.len(),
            arcs.len() + hidden
        )?;
        write!(
            out,
            " Point at an activity to pick out its steps.</p><svg viewBox=\"0 0 560 {}\" role=img>",
            (nodes.len() + 1) * ROW - 14
        )?;
        let most = arcs.first().map_or(1, |arc| arc.0.0) as f64;
        // The labels go on top of all arcs.
        let mut labels = Vec::new();
        for &(Reverse(count), from, to) in arcs.iter().rev() {
            let (y1, y2, width) =
                (from * ROW + 15, to * ROW + 15, 0.7 + 2.8 * (count as f64 / most).sqrt());
            let reach = 26 + 140 * from.abs_diff(to) / (nodes.len() + 1).max(8);
            write!(
                out,
                "<g class=arc data-from={from} data-to={to}><path stroke-width={width:.1} d=\""
            )?;
            let (x, y, anchor) = if to == from + 1 {
                write!(out, "M280 {}V{}m-4 -5l4 5l4 -5", y1 + 12, y2 - 13)?;
                (289, y1 + 27, "start")
            } else if to > from {
                write!(
                    out,
                    "M{RIGHT} {}C{2} {0} {2} {1} {RIGHT} {1}m6 -4l-6 4l6 4",
                    y1 + 5,
                    y2 - 5,
                    RIGHT + reach
                )?;
                (RIGHT + reach * 3 / 4 + 4, y1.midpoint(y2) + 4, "start")
            } else {
                write!(
                    out,
                    "M{LEFT} {}C{2} {0} {2} {1} {LEFT} {1}m-6 -4l6 4l-6 4",
                    y1 - 6,
                    y2 + 6,
                    LEFT - reach
                )?;
                (LEFT - reach * 3 / 4 - 4, y1.midpoint(y2) + 4, "end")
            };
            out.put("\"/></g>");
            write!(labels, "<g class=arc data-from={from} data-to={to}>")?;
            write!(labels, "<text x={x} y={y} text-anchor={anchor}>{}</text></g>", Count(count))?;
        }
        out.put(labels);
        for (index, &(name, count)) in nodes.iter().chain(&[(EDGE, 0)]).enumerate() {
            let (y, class) = (index * ROW + 3, if name == EDGE { "node edge" } else { "node" });
            let full = if name != EDGE {
                log.dictionary.text(name)
            } else if index == 0 {
                "start"
            } else {
                "end"
            };
            let letters: Vec<char> = full.chars().collect();
            let label: String = match letters.len().checked_sub(LABEL + 1) {
                None => full.into(),
                Some(_) => letters[..LABEL / 3]
                    .iter()
                    .chain(&['…'])
                    .chain(&letters[letters.len() - 2 * LABEL / 3..])
                    .collect(),
            };
            let times = if name == EDGE { String::new() } else { format!(": {}", Count(count)) };
            write!(
                out,
                "<g class=\"{class}\" data-row={index}><title>{}{times}</title>",
                Text(full)
            )?;
            write!(
                out,
                "<rect x={LEFT} y={y} width={} height=24 rx=6 /><text x=280 y={}>{}</text></g>",
                RIGHT - LEFT,
                y + 16,
                Text(&label)
            )?;
        }
        out.put("</svg></section>");
        Ok(())
    }
}
