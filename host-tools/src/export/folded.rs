//! The tree of all call stacks, and its folded form for flame graph tools.

use std::io::Write;

use hashbrown::HashMap;

use crate::analysis::{Call, Visitor, walk};
use crate::bytes::Output;
use crate::error::Result;
use crate::model::{Log, Report};
use crate::model::{NameId, Packed};
use crate::style::Style;
use crate::text::Harmless;

/// Deeper calls count as their caller's own time, or runaway recursion would fill the output.
const MAX_DEPTH: usize = 1000;
/// The same goes for calls that would start more stacks than this.
const MAX_STACKS: usize = 2_000_000;

/// A stack of calls. It comes after its parent, and the first is the empty one.
#[derive(Clone, Copy, Default)]
pub(super) struct Node {
    pub(super) parent: u32,
    pub(super) name: NameId,
    pub(super) own: u64,
    /// The child that was entered last, which is often the next.
    recent: u32,
}

pub(super) struct Tree {
    pub(super) nodes: Vec<Node>,
    children: HashMap<(u32, NameId), u32>,
    at: u32,
    depth: usize,
    /// Open calls that have no node.
    beyond: usize,
    pub(super) weight: u64,
    folded: u64,
    unfinished: u64,
}

impl Tree {
    pub(super) fn new() -> Self {
        let (nodes, children) = (vec![Node::default()], HashMap::new());
        Self { nodes, children, at: 0, depth: 0, beyond: 0, weight: 1, folded: 0, unfinished: 0 }
    }

    fn child(&mut self, name: NameId) -> Option<u32> {
        let (parent, next) = (self.at, self.nodes.len());
        let known = self.children.get(&(parent, name)).copied();
        if known.is_some() || self.depth == MAX_DEPTH || next == MAX_STACKS {
            return known;
        }
        self.nodes.push(Node { parent, name, ..Node::default() });
        self.children.insert((parent, name), next as u32);
        Some(next as u32)
    }
}

impl Visitor for Tree {
    #[inline(always)]
    fn enter(&mut self, name: NameId, _: i64, _: Packed) {
        let recent = Some(self.nodes[self.at as usize].recent)
            .filter(|&it| it != 0 && self.nodes[it as usize].name == name);
        match if self.beyond > 0 { None } else { recent.or_else(|| self.child(name)) } {
            Some(child) => {
                self.nodes[self.at as usize].recent = child;
                (self.at, self.depth) = (child, self.depth + 1);
            }
            None => (self.beyond, self.folded) = (self.beyond + 1, self.folded + 1),
        }
    }

    #[inline(always)]
    fn exit(&mut self, call: &Call, _: Packed) {
        let node = &mut self.nodes[self.at as usize];
        node.own = node.own.saturating_add(call.own().saturating_mul(self.weight));
        self.unfinished += u64::from(call.unfinished);
        match self.beyond {
            0 => (self.at, self.depth) = (node.parent, self.depth - 1),
            _ => self.beyond -= 1,
        }
    }
}

/// A line for each stack: its names with `;` between them, and its own nanoseconds.
pub(crate) fn write(log: &Log, out: &mut Output, _: &Style, report: &mut Report) -> Result<()> {
    let mut tree = Tree::new();
    walk(log, &mut tree, |tree, trace| tree.weight = trace.occurrences, |_, _| {})?;
    for node in tree.nodes.iter().skip(1).filter(|node| node.own > 0) {
        let above = |node: &&Node| (node.parent != 0).then(|| &tree.nodes[node.parent as usize]);
        let stack: Vec<_> = std::iter::successors(Some(node), above).collect();
        for (index, node) in stack.iter().enumerate().rev() {
            let name = log.dictionary.text(node.name).replace(';', ":");
            write!(out, "{}{}", Harmless(&name), if index == 0 { ' ' } else { ';' })?;
        }
        writeln!(out, "{}", node.own)?;
        out.spill()?;
    }
    report.note_count(tree.unfinished, "unfinished calls, counted up to where they were given up");
    report.note_count(
        tree.folded,
        "calls too deep or too varied for a stack of their own, counted in their callers",
    );
    Ok(())
}
