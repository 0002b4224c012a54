//! The tree of all call stacks, each with its own time.

use hashbrown::HashMap;

use crate::analysis::{Call, Ending, Entry, Visitor};
use crate::error::Result;
use crate::model::{NameId, Packed, Variant};

/// Deeper calls count as their caller's own time, or runaway recursion would fill the output.
const MAX_DEPTH: u32 = 1000;
/// The same goes for calls that would start more stacks than this.
const MAX_STACKS: usize = 900_000;

/// A stack of calls. It comes after its parent, and the first is the empty one.
#[derive(Clone, Copy, Default)]
pub(super) struct Node {
    pub(super) parent: u32,
    pub(super) name: NameId,
    pub(super) own: u64,
    /// The child that was entered last, which is often the next.
    recent: u32,
    depth: u32,
}

/// The node that an open call's time goes to.
#[derive(Clone, Copy)]
pub(super) struct Position {
    node: u32,
    /// That is a caller's, since the call has none of its own.
    is_beyond: bool,
}

pub(super) struct Stacks {
    pub(super) nodes: Vec<Node>,
    children: HashMap<(u32, NameId), u32>,
    weight: u64,
    /// How many calls have no node of their own.
    pub(super) beyond: u64,
    pub(super) unfinished: u64,
}

impl Stacks {
    pub(super) fn new() -> Self {
        Self {
            nodes: vec![Node::default()],
            children: HashMap::new(),
            weight: 1,
            beyond: 0,
            unfinished: 0,
        }
    }

    fn find_or_add(&mut self, parent: u32, name: NameId) -> Option<u32> {
        let known = self.children.get(&(parent, name)).copied();
        let depth = self.nodes[parent as usize].depth + 1;
        let next = self.nodes.len();
        if known.is_some() || depth > MAX_DEPTH || next == MAX_STACKS {
            return known;
        }
        self.nodes.push(Node { parent, name, depth, ..Node::default() });
        self.children.insert((parent, name), next as u32);
        Some(next as u32)
    }

    #[inline(always)]
    fn child(&mut self, parent: u32, name: NameId) -> Option<u32> {
        let recent = self.nodes[parent as usize].recent;
        if recent != 0 && self.nodes[recent as usize].name == name {
            return Some(recent);
        }
        let child = self.find_or_add(parent, name)?;
        self.nodes[parent as usize].recent = child;
        Some(child)
    }
}

impl Visitor for Stacks {
    type Tag = Position;

    fn begin_trace(&mut self, trace: &Variant) -> Result<()> {
        self.weight = trace.occurrences;
        Ok(())
    }

    #[inline(always)]
    fn enter(&mut self, entry: Entry, caller: Option<&mut Position>) -> Position {
        let caller = caller.map_or(Position { node: 0, is_beyond: false }, |caller| *caller);
        if !caller.is_beyond
            && let Some(node) = self.child(caller.node, entry.name)
        {
            return Position { node, is_beyond: false };
        }
        self.beyond += 1;
        Position { is_beyond: true, ..caller }
    }

    #[inline(always)]
    fn exit(&mut self, call: Call, position: Position, _: Packed) {
        let node = &mut self.nodes[position.node as usize];
        node.own = node.own.saturating_add(call.own.saturating_mul(self.weight));
        self.unfinished += u64::from(call.ending == Ending::Unfinished);
    }
}
