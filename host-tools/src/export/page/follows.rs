//! The directly-follows graph. Its activities stand in one column, which keeps long names legible;
//! arcs on the right lead down, and those on the left lead back up.

use std::cmp::Reverse;
use std::io::Write;

use bxes_encoder::keys;
use hashbrown::HashMap;

use super::markup::{Count, Text};
use super::variants;
use crate::analysis::{Entry, Point, Stats, Visitor, is_from_scheduler};
use crate::bytes::Output;
use crate::error::Result;
use crate::model::{ByName, Log, NameId, Variant};

const MAX_NODES: usize = 18;
/// Of a whole program with more than so many, the most frequent are small helpers, which tell nothing.
const MOST_ACTIVITIES: usize = 100;
const MAX_ARCS: usize = 45;
/// Later kinds of arc than so many are not counted.
const MOST_COUNTED: usize = 400_000;
/// Stands for the start of a trace as a source, and for its end as a target.
const EDGE: NameId = NameId::NONE;

// The drawing's measures.
const ROW: usize = 46;
const LEFT: usize = 150;
const RIGHT: usize = 410;
const LABEL: usize = 30;

pub(super) struct Follows {
    arcs: HashMap<(NameId, NameId), u64>,
    counts: ByName<u64>,
    /// A scheduler's events fall anywhere. A gap has no node, but what stands around it did not follow directly.
    is_passed_over: ByName<bool>,
    last: NameId,
    weight: u64,
    /// Occurrences of arcs for which there was no room.
    pub(super) uncounted: u64,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Arc {
    count: Reverse<u64>,
    /// Rows.
    from: usize,
    to: usize,
}

impl Arc {
    /// Its path, and the attributes that place its label.
    fn shape(&self, rows: usize) -> [String; 2] {
        let [start, end] = [self.from, self.to].map(|row| row * ROW + 15);
        let reach = 26 + 140 * self.from.abs_diff(self.to) / rows.max(8);
        let middle = start.midpoint(end) + 4;
        if self.to == self.from + 1 {
            [
                format!("M280 {}V{}m-4 -5l4 5l4 -5", start + 12, end - 13),
                format!("x=289 y={}", start + 27),
            ]
        } else if self.to > self.from {
            let (start, end, bend) = (start + 5, end - 5, RIGHT + reach);
            [
                format!("M{RIGHT} {start}C{bend} {start} {bend} {end} {RIGHT} {end}m6 -4l-6 4l6 4"),
                format!("x={} y={middle}", RIGHT + reach * 3 / 4 + 4),
            ]
        } else {
            let (start, end, bend) = (start - 6, end + 6, LEFT - reach);
            [
                format!("M{LEFT} {start}C{bend} {start} {bend} {end} {LEFT} {end}m-6 -4l6 4l-6 4"),
                format!("x={} y={middle} text-anchor=end", LEFT - reach * 3 / 4 - 4),
            ]
        }
    }
}

/// `name` without its middle, if it is too long for its box.
fn label(name: &str) -> String {
    let letters: Vec<char> = name.chars().collect();
    if letters.len() <= LABEL {
        return name.into();
    }
    let tail = &letters[letters.len() - 2 * LABEL / 3..];
    letters[..LABEL / 3].iter().chain(&['…']).chain(tail).collect()
}

fn draw_arcs(arcs: &[Arc], rows: usize, out: &mut Output) -> Result<()> {
    let most = arcs.first().map_or(1, |arc| arc.count.0) as f64;
    // The labels go on top of all arcs.
    let mut labels = Vec::new();
    for arc in arcs.iter().rev() {
        let Arc { count: Reverse(count), from, to } = *arc;
        let [path, place] = arc.shape(rows);
        let width = 0.7 + 2.8 * (count as f64 / most).sqrt();
        let group = format!("<g class=arc data-from={from} data-to={to}>");
        write!(out, "{group}<path stroke-width={width:.1} d=\"{path}\"/></g>")?;
        write!(labels, "{group}<text {place}>{}</text></g>", Count(count))?;
    }
    out.put(labels);
    Ok(())
}

fn draw_node(row: usize, class: &str, name: &str, title: &str, out: &mut Output) -> Result<()> {
    let top = row * ROW + 3;
    write!(out, "<g class=\"{class}\" data-row={row}><title>{}</title>", Text(title))?;
    write!(out, "<rect x={LEFT} y={top} width={} height=24 rx=6 />", RIGHT - LEFT)?;
    Ok(write!(out, "<text x=280 y={}>{}</text></g>", top + 16, Text(&label(name)))?)
}

impl Follows {
    pub(super) fn new(log: &Log) -> Self {
        let mut is_passed_over = ByName::new(&log.dictionary, false);
        for name in log.uses.names() {
            is_passed_over[name] = is_from_scheduler(log.dictionary.text(name));
        }
        Self {
            arcs: HashMap::new(),
            counts: ByName::new(&log.dictionary, 0),
            is_passed_over,
            last: EDGE,
            weight: 1,
            uncounted: 0,
        }
    }

    #[inline(always)]
    fn step(&mut self, to: NameId) {
        let arc = (std::mem::replace(&mut self.last, to), to);
        if self.arcs.len() < MOST_COUNTED || self.arcs.contains_key(&arc) {
            let count = self.arcs.entry(arc).or_default();
            *count = count.saturating_add(self.weight);
        } else {
            self.uncounted += 1;
        }
    }

    #[inline(always)]
    fn happen(&mut self, name: NameId) {
        if !self.is_passed_over[name] {
            self.counts[name] = self.counts[name].saturating_add(self.weight);
            self.step(name);
        }
    }

    /// The start, and then `left`, each after the one that leads to it most.
    fn order(&self, mut left: Vec<NameId>) -> Vec<NameId> {
        let mut order = vec![EDGE];
        while !left.is_empty() {
            let pulls = |to: NameId| -> Vec<u64> {
                order
                    .iter()
                    .rev()
                    .map(|&from| self.arcs.get(&(from, to)).copied().unwrap_or(0))
                    .collect()
            };
            let next = (0..left.len()).max_by_key(|&index| (pulls(left[index]), Reverse(index)));
            order.push(left.remove(next.unwrap_or(0)));
        }
        order
    }

    /// Those among `nodes`, the most frequent first. The row after theirs is the end.
    fn arcs_among(&self, nodes: &[NameId]) -> Vec<Arc> {
        let row = |name| nodes.iter().position(|&node| node == name);
        let arc = |(&(from, to), &count)| {
            let to = if to == EDGE { nodes.len() } else { row(to)? };
            Some(Arc { count: Reverse(count), from: row(from)?, to })
        };
        let mut arcs: Vec<Arc> = self.arcs.iter().filter_map(arc).collect();
        arcs.sort_unstable();
        arcs
    }

    pub(super) fn write(&self, log: &Log, stats: &Stats, out: &mut Output) -> Result<()> {
        let is_activity =
            |&name: &NameId| self.counts[name] > 0 && log.dictionary.text(name) != keys::GAP;
        let mut activities: Vec<NameId> = log.uses.names().filter(is_activity).collect();
        let total = activities.len();
        if total < 2 || total > MOST_ACTIVITIES && !variants::repeat(stats) {
            return Ok(());
        }
        activities.sort_unstable_by_key(|&name| (Reverse(self.counts[name]), name));
        activities.truncate(MAX_NODES);
        let nodes = self.order(activities);
        let arcs = self.arcs_among(&nodes);
        let shown = &arcs[..arcs.len().min(MAX_ARCS)];
        out.put("<section id=follows><h2>What follows what</h2><p class=hint>");
        write!(out, "{} of {} activities, ", nodes.len() - 1, Count(total as u64))?;
        write!(
            out,
            "and {} of their {} steps. Point at an activity to pick out its steps.",
            shown.len(),
            arcs.len()
        )?;
        if !variants::repeat(stats) {
            out.put(" No two traces are alike; <code>--case-by call:NAME</code> makes a case of each call.");
        }
        let rows = nodes.len() + 1;
        write!(out, "</p><svg viewBox=\"0 0 560 {}\" role=img>", rows * ROW - 14)?;
        draw_arcs(shown, rows, out)?;
        draw_node(0, "node edge", "start", "start", out)?;
        for (row, &name) in nodes.iter().enumerate().skip(1) {
            let whole = log.dictionary.text(name);
            let title = format!("{whole}: {}", Count(self.counts[name]));
            draw_node(row, "node", stats.short_names.of(whole), &title, out)?;
        }
        draw_node(nodes.len(), "node edge", "end", "end", out)?;
        out.put("</svg></section>");
        Ok(())
    }
}

impl Visitor for Follows {
    type Tag = ();

    fn begin_trace(&mut self, trace: &Variant) -> Result<()> {
        self.weight = trace.occurrences;
        Ok(())
    }

    #[inline(always)]
    fn enter(&mut self, entry: Entry, _: Option<&mut ()>) {
        self.happen(entry.name);
    }

    fn point(&mut self, point: Point, _: Option<&mut ()>) {
        if let Some(name) = point.head.name {
            self.happen(name);
        }
    }

    fn end_trace(&mut self, _: &Variant) -> Result<()> {
        if self.last != EDGE {
            self.step(EDGE);
        }
        Ok(())
    }
}
