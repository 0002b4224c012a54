//! Sharing out one thread's calls among lanes, so that those of each lane nest.

use std::collections::BTreeSet;

/// Where a call is drawn.
#[derive(Clone, Copy, Debug)]
pub(super) struct Seat {
    pub(super) lane: usize,
    /// How many calls of that lane are open, with this one.
    depth: u32,
}

#[derive(Clone, Copy)]
struct Lane {
    depth: u32,
    /// The end of the last call that it had.
    free_from: i64,
}

const UNUSED: Lane = Lane { depth: 0, free_from: i64::MIN };

pub(super) struct Lanes {
    all: Vec<Lane>,
    /// The lanes without an open call, but for the first, by the times from which they are free.
    idle: BTreeSet<(i64, usize)>,
}

impl Lanes {
    pub(super) fn new() -> Self {
        Self { all: vec![UNUSED], idle: BTreeSet::new() }
    }

    #[cold]
    fn another(&mut self, time: i64) -> usize {
        if let Some(&(free_from, lane)) = self.idle.range(..=(time, usize::MAX)).next_back() {
            self.idle.remove(&(free_from, lane));
            return lane;
        }
        self.all.push(UNUSED);
        self.all.len() - 1
    }

    /// `enclosing` is the seat of a caller that ends no earlier than this call.
    #[inline(always)]
    pub(super) fn enter(&mut self, time: i64, enclosing: Option<Seat>) -> Seat {
        let lane = match enclosing {
            Some(caller) if self.all[caller.lane].depth == caller.depth => caller.lane,
            _ if self.all[0].depth == 0 && self.all[0].free_from <= time => 0,
            _ => self.another(time),
        };
        self.all[lane].depth += 1;
        Seat { lane, depth: self.all[lane].depth }
    }

    #[inline(always)]
    pub(super) fn exit(&mut self, time: i64, seat: Seat) {
        let lane = &mut self.all[seat.lane];
        lane.depth -= 1;
        lane.free_from = time;
        if seat.lane > 0 && lane.depth == 0 {
            self.idle.insert((time, seat.lane));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_calls_that_run_side_by_side_take_another_lane() {
        let mut lanes = Lanes::new();
        let parent = lanes.enter(0, None);
        let first = lanes.enter(1, Some(parent));
        let second = lanes.enter(2, Some(parent));
        lanes.exit(3, first);
        lanes.exit(4, second);
        let third = lanes.enter(4, Some(parent));
        lanes.exit(5, third);
        lanes.exit(9, parent);
        // Later traces of the same thread, which start while those ran and after them.
        let during = lanes.enter(6, None);
        lanes.exit(7, during);
        let after = lanes.enter(9, None);
        assert_eq!(
            [parent, first, second, third, during, after].map(|it| it.lane),
            [0, 0, 1, 0, 1, 0]
        );
    }
}
