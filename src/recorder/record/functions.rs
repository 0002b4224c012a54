//! Recording calls by the addresses of their functions, which takes no table and no definition.
#![allow(unsafe_code)]

use core::cell::UnsafeCell;

use crate::Clock;
use crate::event::lifecycle::Edge;
use crate::recorder::lock::{Held, Lock};
use crate::recorder::ring::{Context, Ring};
use crate::wire::callers::Callers;
use crate::wire::untimed::{Head, NOT_ENTERED, Sets, Tail, entered_function};
use crate::wire::usual::Function;

/// Records the calls of functions in a ring. It is apart from that, so that other programs spare its RAM.
pub struct Functions(UnsafeCell<Callers>);

// SAFETY: the lock and the gate of its ring guard it.
unsafe impl Sync for Functions {}

impl Functions {
    /// One for a ring that has recorded no function.
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self(UnsafeCell::new(Callers::NONE))
    }

    /// Records a call's edge under a code address.
    ///
    /// # Safety
    /// This and `ring` record functions only with each other.
    #[inline(always)]
    pub unsafe fn call<L: Lock, C: Clock>(&self, ring: &Ring<L, C>, address: usize, edge: Edge) {
        // SAFETY: it is given the lock, and the caller promises the rest.
        if unsafe { self.call_quickly(ring, Some(Held::take(ring.lock())), address, edge) }
            .is_none()
        {
            ring.call_by_whole_address(address, edge);
        }
    }

    /// The same for a port that has a quicker way to take its lock, and to `unlock` it.
    ///
    /// # Safety
    /// The same, and the lock is held.
    #[inline(always)]
    pub unsafe fn call_under_lock<L: Lock, C: Clock>(
        &self,
        ring: &Ring<L, C>,
        address: usize,
        edge: Edge,
        unlock: impl FnOnce(),
    ) {
        // SAFETY: the caller promises this.
        if unsafe { self.call_quickly(ring, None, address, edge) }.is_some() {
            return unlock();
        }
        unlock();
        ring.call_by_whole_address(address, edge);
    }

    /// # Safety
    /// As for [`call`](Self::call). Without `held`, the caller holds the lock.
    #[inline(always)]
    unsafe fn call_quickly<L: Lock, C: Clock>(
        &self,
        ring: &Ring<L, C>,
        held: Option<Held<L>>,
        address: usize,
        edge: Edge,
    ) -> Option<u32> {
        let address = u32::try_from(address).ok()?;
        let make = |context: &mut Context| {
            // SAFETY: the ring runs this behind its gate.
            let callers = unsafe { &mut *self.0.get() };
            let own = entered_function(address);
            let offset = own.wrapping_sub(context.get(Sets::Entered));
            match edge {
                Edge::Enter => {
                    context.set(Sets::Entered, own);
                    match Function::near(offset) {
                        Some(_) => callers.push(offset),
                        None => *callers = Callers::NONE,
                    }
                }
                Edge::Exit if offset == 0 => {
                    context.set(Sets::Entered, own.wrapping_sub(callers.pop()));
                    // This form needs no address, which frees a register.
                    return (Function { edge, address: 0, offset: 0 }, 0);
                }
                Edge::Exit => {}
            }
            (Function { edge, address, offset }, 0)
        };
        // SAFETY: the caller promises this.
        unsafe { ring.append_under_lock(held, Head::new(0), make) }
    }
}

impl<L: Lock, C: Clock> Ring<L, C> {
    /// After an entry here, the next is whole too, and so clears the callers as this one does the host's.
    #[cold]
    #[inline(never)]
    fn call_by_whole_address(&self, address: usize, edge: Edge) {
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
