//! Recording calls by the addresses of their functions, which takes no table and no definition.
#![allow(unsafe_code)]

use crate::Clock;
use crate::event::lifecycle::Edge;
use crate::recorder::lock::{Held, Lock};
use crate::recorder::ring::{Context, Ring};
use crate::wire::untimed::{Head, NOT_ENTERED, Sets, Tail, entered_function};
use crate::wire::usual::Function;

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Records a call's edge under a code address.
    #[inline(always)]
    pub fn call_by_address(&self, address: usize, edge: Edge) {
        let held = Some(Held::take(self.lock()));
        // SAFETY: it is given the lock.
        if unsafe { self.call_by_address_quickly(held, address, edge) }.is_none() {
            self.call_by_address_slowly(address, edge);
        }
    }

    /// The same for a port that has a quicker way to take its lock, and to `unlock` it.
    ///
    /// # Safety
    /// The lock is held.
    #[inline(always)]
    pub unsafe fn call_by_address_under_lock(
        &self,
        address: usize,
        edge: Edge,
        unlock: impl FnOnce(),
    ) {
        // SAFETY: the caller promises this.
        if unsafe { self.call_by_address_quickly(None, address, edge) }.is_some() {
            return unlock();
        }
        unlock();
        self.call_by_address_slowly(address, edge);
    }

    /// # Safety
    /// Without `held`, the caller holds the lock.
    #[inline(always)]
    unsafe fn call_by_address_quickly(
        &self,
        held: Option<Held<L>>,
        address: usize,
        edge: Edge,
    ) -> Option<u32> {
        let address = u32::try_from(address).ok()?;
        let make = |context: &mut Context| {
            let own = entered_function(address);
            let last = match edge {
                Edge::Enter => context.set(Sets::Entered, own),
                Edge::Exit => context.get(Sets::Entered),
            };
            (Function { edge, address, offset: own.wrapping_sub(last) }, 0)
        };
        // SAFETY: the caller promises this.
        unsafe { self.append_under_lock(held, Head::new(0), make) }
    }

    #[cold]
    #[inline(never)]
    fn call_by_address_slowly(&self, address: usize, edge: Edge) {
        let head = Head::address_call(edge);
        if let Ok(address) = u32::try_from(address) {
            self.append(head.with_address().of(address));
        } else {
            let mut tail = Tail::new();
            tail.push_wide(address as u64);
            self.append(head.and(NOT_ENTERED, &tail));
        }
    }
}
