//! The layer's memory does not follow the events.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::collections::HashSet;

use bxes_encoder::tracing::TraceBy;
use tracing::{info, info_span};

use crate::support::{BOTH, record_with_guard};

struct Weighing;

thread_local! {
    /// The bytes that this thread has taken and not given back.
    static HELD: Cell<isize> = const { Cell::new(0) };
}

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Weighing {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HELD.set(HELD.get() + layout.size() as isize);
        // SAFETY: the caller's promises are those that `System` needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD.set(HELD.get() - layout.size() as isize);
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Weighing = Weighing;

/// The messages alone take 5 MB.
fn serve(by: TraceBy) -> HashSet<String> {
    let traces = record_with_guard(by, |_| {
        let before = HELD.get();
        for id in 0..50_000 {
            let _request = info_span!("request", id).entered();
            let text = format!("{id:050}");
            info!("served {text}");
            info!("{text}");
            assert!(HELD.get() - before < 1 << 20, "after {id} requests");
        }
        assert!(HELD.get() > before, "the allocator counts");
    });
    let events = traces.into_iter().flat_map(|trace| trace.events);
    events.map(|event| event.name).collect()
}

#[test]
fn formatted_messages_grow_neither_memory_nor_the_names() {
    for by in BOTH {
        // The span, the two places, and the first bare text.
        assert_eq!(serve(by).len(), 4);
    }
}
