//! The depth of calls, for `BXES_MAX_DEPTH`.

use crate::stream::Edge;

const CAPACITY: usize = 8192;

/// The entries of the open calls. A count alone would drift upwards with every `longjmp`.
pub struct Calls {
    open: heapless::Vec<Edge, CAPACITY>,
    /// Calls beyond the capacity.
    deeper: usize,
}

impl Calls {
    pub const fn new() -> Self {
        Self { open: heapless::Vec::new(), deeper: 0 }
    }

    /// Follows a call's edge, and returns that call's depth, from 1.
    pub fn follow(&mut self, edge: Edge) -> usize {
        if !edge.exit {
            // A call was left without an exit if its frame lay deeper than this one's, or in the
            // same place without this one being inlined into it.
            let near =
                self.open.iter().enumerate().rev().take_while(|(_, open)| open.stack <= edge.stack);
            let left = |open: &Edge| {
                open.stack < edge.stack
                    || open.caller != edge.caller
                    || open.function == edge.function
            };
            if let Some((index, _)) = near.filter(|(_, open)| left(open)).last() {
                self.open.truncate(index);
                self.deeper = 0;
            }
            self.deeper += usize::from(self.open.push(edge).is_err());
            return self.open.len() + self.deeper;
        }
        if self.deeper > 0 {
            self.deeper -= 1;
            return CAPACITY + self.deeper + 1;
        }
        let index = self.open.iter().rposition(|open| open.function == edge.function);
        self.open.truncate(index.unwrap_or(self.open.len()));
        self.open.len() + 1
    }
}
