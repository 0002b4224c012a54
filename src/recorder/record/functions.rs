//! Recording calls by the addresses of their functions, which takes no table and no definition.

use crate::Clock;
use crate::event::lifecycle::Edge;
use crate::recorder::lock::Lock;
use crate::recorder::ring::Ring;
use crate::wire::untimed::{Head, NOT_ENTERED, Sets, Tail, entered_function};
use crate::wire::usual::Function;

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Records a call's edge under a code address.
    #[inline(always)]
    pub fn call_by_address(&self, address: usize, edge: Edge) {
        if self.call_by_address_quickly(address, edge).is_none() {
            self.call_by_address_slowly(address, edge);
        }
    }

    #[inline(always)]
    fn call_by_address_quickly(&self, address: usize, edge: Edge) -> Option<u32> {
        let address = u32::try_from(address).ok()?;
        self.append_quickly(Head::new(0), |context| {
            let own = entered_function(address);
            let last = match edge {
                Edge::Enter => context.set(Sets::Entered, own),
                Edge::Exit => context.get(Sets::Entered),
            };
            (Function { edge, address, offset: own.wrapping_sub(last) }, 0)
        })
    }

    #[cold]
    #[inline(never)]
    fn call_by_address_slowly(&self, address: usize, edge: Edge) {
        let mut tail = Tail::new();
        tail.push_wide(address as u64);
        let entered = u32::try_from(address).map_or(NOT_ENTERED, entered_function);
        self.append(Head::address_call(edge).and(entered, &tail));
    }
}
