//! The heap of this library, which only the demanglers use. The program's `malloc` may be the very
//! function that a hook interrupts.

use std::alloc::{GlobalAlloc, Layout};
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicPtr, AtomicUsize};

use crate::memory::Mapping;

/// Far more than the longest name that is demangled takes.
const LEN: usize = 256 << 20;

/// It hands out one block after another, each of a power of two bytes, and uses freed ones again.
struct Arena {
    start: AtomicPtr<u8>,
    used: AtomicUsize,
    /// The last freed block of each size. It starts with the address of the one before.
    freed: [AtomicPtr<u8>; usize::BITS as usize],
}

#[global_allocator]
static ARENA: Arena = Arena {
    start: AtomicPtr::new(ptr::null_mut()),
    used: AtomicUsize::new(0),
    freed: [const { AtomicPtr::new(ptr::null_mut()) }; usize::BITS as usize],
};

/// Every block is aligned to this, and has at least this size.
const GRAIN: usize = 16;

fn block_len(layout: Layout) -> usize {
    layout.size().max(GRAIN).next_power_of_two()
}

// SAFETY: blocks in use are aligned and lie apart, inside a mapping that outlives them.
unsafe impl GlobalAlloc for Arena {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let start = self.start.load(Relaxed);
        if start.is_null() || layout.align() > GRAIN {
            return ptr::null_mut();
        }
        let len = block_len(layout);
        let freed = &self.freed[len.ilog2() as usize];
        let block = freed.load(Relaxed);
        if !block.is_null() {
            // SAFETY: `dealloc` wrote this address.
            freed.store(unsafe { block.cast::<*mut u8>().read() }, Relaxed);
            return block;
        }
        let used = self.used.load(Relaxed);
        if len > LEN - used {
            return ptr::null_mut();
        }
        self.used.store(used + len, Relaxed);
        start.wrapping_add(used)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let freed = &self.freed[block_len(layout).ilog2() as usize];
        // SAFETY: the block is no longer in use, and has room for an address.
        unsafe { block.cast::<*mut u8>().write(freed.load(Relaxed)) };
        freed.store(block, Relaxed);
    }
}

/// Memory that can serve as the heap.
pub struct Heap(Mapping);

impl Heap {
    pub fn new() -> Option<Self> {
        Mapping::zeroed(LEN).map(Self)
    }

    /// Lets `work` allocate.
    ///
    /// # Safety
    /// No other thread does so meanwhile, and nothing that `work` allocates outlives it.
    pub unsafe fn lend<R>(&self, work: impl FnOnce() -> R) -> R {
        ARENA.used.store(0, Relaxed);
        for freed in &ARENA.freed {
            freed.store(ptr::null_mut(), Relaxed);
        }
        ARENA.start.store(self.0.start(), Relaxed);
        let result = work();
        ARENA.start.store(ptr::null_mut(), Relaxed);
        result
    }
}
