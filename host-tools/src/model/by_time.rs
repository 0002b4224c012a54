//! All traces' events in one order of time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use super::{Event, Events, Head, Log, PairId, Time, Trace};
use crate::Result;

/// A trace's next event, and those behind it.
struct Cursor<'a> {
    head: Head,
    pairs: Vec<PairId>,
    rest: Source<'a>,
}

enum Source<'a> {
    InOrder(Events<'a>),
    /// A trace whose times go backwards somewhere is sorted in memory, the next event last.
    Sorted(Vec<(Head, Vec<PairId>)>),
}

impl<'a> Cursor<'a> {
    fn open(trace: Trace<'a>) -> Result<Option<Box<Self>>> {
        let mut events = trace.events();
        let rest = if trace.variant.in_order {
            Source::InOrder(events)
        } else {
            let mut all = Vec::new();
            while let Some(event) = events.read()? {
                all.push((event.head, event.pairs.to_vec()));
            }
            all.sort_by_key(|(head, _)| head.time);
            all.reverse();
            Source::Sorted(all)
        };
        let head = Head { name: None, time: None, lifecycle: crate::Lifecycle::NONE };
        let mut cursor = Box::new(Self { head, pairs: Vec::new(), rest });
        Ok(cursor.advance()?.then_some(cursor))
    }

    fn advance(&mut self) -> Result<bool> {
        Ok(match &mut self.rest {
            Source::Sorted(all) => all.pop().map(|next| (self.head, self.pairs) = next),
            Source::InOrder(events) => events.read()?.map(|event| {
                self.head = event.head;
                event.pairs.clone_into(&mut self.pairs);
            }),
        }
        .is_some())
    }
}

impl Log {
    /// Calls `visit` on every event with its trace's index, in the order of time. Events with no
    /// time come first. At equal times the earlier trace does, and a trace keeps its own order.
    pub(crate) fn by_time(&self, mut visit: impl FnMut(usize, Event) -> Result<()>) -> Result<()> {
        // A trace is opened when its time comes, so only those that overlap take memory.
        let mut cursors: Vec<Option<Box<Cursor>>> = self.variants.iter().map(|_| None).collect();
        let mut due: BinaryHeap<Reverse<(Option<Time>, usize)>> = BinaryHeap::new();
        for (index, trace) in self.traces().enumerate() {
            due.extend(Cursor::open(trace)?.map(|cursor| Reverse((cursor.head.time, index))));
        }
        while let Some(mut next) = due.peek_mut() {
            let index = next.0.1;
            if cursors[index].is_none() {
                cursors[index] = Cursor::open(self.trace(index))?;
            }
            let Some(cursor) = &mut cursors[index] else { break };
            visit(index, Event::new(&self.dictionary, cursor.head, &cursor.pairs))?;
            if cursor.advance()? {
                next.0.0 = cursor.head.time;
            } else {
                cursors[index] = None;
                PeekMut::pop(next);
            }
        }
        Ok(())
    }
}
