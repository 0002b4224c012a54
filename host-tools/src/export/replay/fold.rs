//! Calls that have ended, with their repeats folded.

use crate::analysis::Ending;
use crate::model::NameId;

/// The longest sequence of different calls that is seen to repeat.
const LONGEST_CYCLE: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Call(NameId, Ending),
    Event(Option<NameId>),
    /// Its children, in turn.
    Cycle,
}

/// One or more things in a row that are the same but for their times and counts, which are summed.
#[derive(Debug)]
pub(super) struct Node {
    pub(super) kind: Kind,
    pub(super) count: u64,
    /// Of the first.
    pub(super) start: i64,
    pub(super) nanos: u64,
    pub(super) children: Vec<Node>,
    digest: u64,
    /// How many nodes and how many levels it has, with itself.
    size: usize,
    pub(super) height: usize,
}

fn mix(digest: u64, word: u64) -> u64 {
    let mixed = u128::from(digest ^ word) * 0x9e37_79b9_7f4a_7c15;
    mixed as u64 ^ (mixed >> 64) as u64
}

impl Node {
    pub(super) fn new(kind: Kind, start: i64, nanos: u64, children: Vec<Self>) -> Self {
        let word = match kind {
            Kind::Call(name, ending) => u64::from(name.0) | (ending as u64 + 3) << 32,
            Kind::Event(name) => u64::from(name.unwrap_or(NameId::NONE).0) | 2 << 32,
            Kind::Cycle => 1 << 32,
        };
        let digest = children
            .iter()
            .fold(mix(0, word), |digest, child| mix(digest.rotate_left(1), child.digest));
        let size = 1 + children.iter().map(|child| child.size).sum::<usize>();
        let height = 1 + children.iter().map(|child| child.height).max().unwrap_or(0);
        Self { kind, count: 1, start, nanos, children, digest, size, height }
    }

    fn cycle(children: Vec<Self>) -> Self {
        let nanos = children.iter().map(|child| child.nanos).fold(0, u64::saturating_add);
        Self::new(Kind::Cycle, children[0].start, nanos, children)
    }

    fn absorb(&mut self, same: Self) {
        self.count += same.count;
        self.nanos = self.nanos.saturating_add(same.nanos);
        for (own, theirs) in self.children.iter_mut().zip(same.children) {
            own.absorb(theirs);
        }
    }
}

fn are_same(first: &[Node], second: &[Node]) -> bool {
    first.len() == second.len()
        && first.iter().zip(second).all(|(first, second)| first.digest == second.digest)
}

/// What has happened directly inside one call.
#[derive(Default)]
pub(super) struct Siblings(Vec<Node>);

impl Siblings {
    /// Returns how many nodes that does away with.
    pub(super) fn push(&mut self, node: Node) -> usize {
        if let Some(last) = self.0.last_mut().filter(|last| last.digest == node.digest) {
            let size = node.size;
            last.absorb(node);
            return size;
        }
        // Only now is it known that the last one does not repeat any more.
        let saved = self.fold_cycles();
        self.0.push(node);
        saved
    }

    /// Folds the last nodes if they repeat those before them. Returns how many nodes that saves.
    fn fold_cycle(&mut self) -> Option<usize> {
        let nodes = &mut self.0;
        for len in 2..=LONGEST_CYCLE {
            let (earlier, tail) = nodes.split_at(nodes.len().checked_sub(len)?);
            let last = earlier.last()?;
            let goes_on = last.kind == Kind::Cycle && are_same(&last.children, tail);
            if !goes_on
                && !earlier
                    .len()
                    .checked_sub(len)
                    .is_some_and(|from| are_same(&earlier[from..], tail))
            {
                continue;
            }
            let again = Node::cycle(nodes.split_off(nodes.len() - len));
            if !goes_on {
                let first = Node::cycle(nodes.split_off(nodes.len() - len));
                nodes.push(first);
            }
            let saved = again.size - 1 - usize::from(!goes_on);
            nodes.last_mut()?.absorb(again);
            return Some(saved);
        }
        None
    }

    pub(super) fn fold_cycles(&mut self) -> usize {
        std::iter::from_fn(|| self.fold_cycle()).sum()
    }

    pub(super) fn take(&mut self) -> Vec<Node> {
        std::mem::take(&mut self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spell(nodes: &[Node]) -> String {
        let one = |node: &Node| match node.kind {
            Kind::Event(Some(name)) => format!("{}{}", char::from(name.0 as u8), node.count),
            _ => format!("({}){}", spell(&node.children), node.count),
        };
        nodes.iter().map(one).collect()
    }

    #[test]
    fn runs_and_cycles_fold_and_keep_their_counts() {
        for (letters, expected) in [
            ("aaab", "a3b1"),
            ("abbabbbabc", "(a3b6)3c1"),
            ("xababcababcy", "x1((a4b4)4c2)2y1"),
            ("abcab", "a1b1c1a1b1"),
        ] {
            let mut siblings = Siblings::default();
            let mut size = 0;
            for letter in letters.bytes() {
                size += 1;
                size -= siblings.push(Node::new(
                    Kind::Event(Some(NameId(letter.into()))),
                    0,
                    0,
                    Vec::new(),
                ));
            }
            size -= siblings.fold_cycles();
            let nodes = siblings.take();
            assert_eq!(spell(&nodes), expected);
            assert_eq!(size, nodes.iter().map(|node| node.size).sum::<usize>());
        }
    }
}
