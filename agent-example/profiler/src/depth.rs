//! The depth of calls, for `BXES_MAX_DEPTH`.

const CAPACITY: usize = 16_384;

/// The open calls, each with the place of its stack frame. A count alone would drift upwards with
/// every `longjmp`.
pub struct Calls {
    open: heapless::Vec<(usize, usize), CAPACITY>,
    /// Calls beyond the capacity.
    deeper: usize,
}

impl Calls {
    pub const fn new() -> Self {
        Self { open: heapless::Vec::new(), deeper: 0 }
    }

    /// Follows a call's edge, and returns that call's depth, from 1.
    pub fn follow(&mut self, function: usize, exit: bool, stack: usize) -> usize {
        if !exit {
            // A call whose frame lay deeper than this one's was left without an exit.
            while self.open.last().is_some_and(|&(_, frame)| frame < stack) {
                self.open.pop();
                self.deeper = 0;
            }
            self.deeper += usize::from(self.open.push((function, stack)).is_err());
            return self.open.len() + self.deeper;
        }
        if self.deeper > 0 {
            self.deeper -= 1;
            return CAPACITY + self.deeper + 1;
        }
        let index = self.open.iter().rposition(|&(open, _)| open == function);
        self.open.truncate(index.unwrap_or(self.open.len()));
        self.open.len() + 1
    }
}
