//! Recording never allocates.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use bxes_encoder::{Counter, Encoder, Frames, Name, Output, Parts};

struct Counting;

thread_local! {
    static ALLOCATIONS: Cell<u64> = const { Cell::new(0) };
}

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises are those that `System` needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn allocations(output: impl Output, texts: &[String]) -> u64 {
    let before = ALLOCATIONS.get();
    let mut log = Encoder::new(output, Counter::<32, _>::new(1_000, || 0), 1);
    log.metadata("key", "value");
    for text in texts.iter().cycle().take(20_000) {
        log.begin_trace(text);
        log.scope("call").event(Name::text(text)).attr("text", text).attr("number", 1.5).record();
        log.end_trace();
    }
    let _ = log.flush();
    let counters = log.counters();
    assert!(counters.written > 1000 && counters.evicted > 0 && counters.dropped > 0);
    drop(log);
    ALLOCATIONS.get() - before
}

#[test]
fn recording_evicting_and_dropping_never_allocate() {
    let texts: Vec<_> = (0..300).map(|len| "x".repeat(len)).collect();
    assert!(ALLOCATIONS.get() > 0, "the allocator counts");
    let [mut a, mut b, mut c, mut d] = [0; 4].map(|_| vec![0; 1 << 20]);
    assert_eq!(allocations(Frames::new(&mut a[..]), &texts), 0);
    assert_eq!(allocations(Parts::new(&mut a[..], &mut b[..], &mut c[..], &mut d[..]), &texts), 0);
}
