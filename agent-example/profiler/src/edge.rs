//! A call's entry or exit as a hook sees it, and what the stack says of it.

use std::ffi::c_void;
use std::ptr;

use bxes_encoder::wire::rarely;

use crate::memory::PAGE;

/// Only on x86-64 is it known where a call leaves its return address.
const READS_STACK: bool = cfg!(target_arch = "x86_64");
/// A function calls its first hook within so many bytes.
const PROLOGUE: usize = 256;
/// glibc gives every thread at least this much below its descriptor.
const SMALLEST_STACK: usize = 8192;
const WORD: usize = size_of::<usize>();

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Entry,
    Exit,
}

#[derive(Clone, Copy)]
pub struct Edge {
    pub function: usize,
    /// The return address of the frame that called the hook. An inlined call shares that frame.
    pub caller: usize,
    /// Where the hook's return address lies. That frame's other calls leave theirs there too.
    pub stack: usize,
    /// The hook's return address.
    pub site: usize,
}

/// # Safety
/// `address` is that of a word on a stack.
#[inline(always)]
unsafe fn word_at(address: usize) -> usize {
    // SAFETY: the caller promises this. The word belongs to the program, so the read is volatile.
    unsafe { ptr::with_exposed_provenance::<usize>(address).read_volatile() }
}

impl Edge {
    /// Whether the hook seems to be called by the function itself, and not by an inlined copy.
    pub fn is_in_prologue(self) -> bool {
        READS_STACK && self.site.wrapping_sub(self.function) < PROLOGUE
    }

    /// How high an exit lies on the stack. A function that jumps to its hook has given up its frame,
    /// which still counts as below its caller's.
    #[inline(always)]
    pub fn height(self) -> usize {
        self.stack - usize::from(self.site == self.caller)
    }
}

unsafe extern "C" {
    static __libc_stack_end: *mut c_void;
}

/// How far above a hook's return address that of its caller lies.
#[derive(Clone, Copy, Default)]
struct Frame {
    site: usize,
    len: usize,
}

/// One thread's own stack.
#[derive(Default)]
pub struct Stack {
    /// Nothing of it lies above this.
    pub end: usize,
    /// So many bytes below its end are known to be part of it.
    known: usize,
    /// Some frames that took long to search.
    large: [Frame; 8],
    next_large: usize,
}

impl Stack {
    /// That of the thread whose hook had its return address at `stack`.
    pub fn around(stack: usize) -> Self {
        // SAFETY: the call cannot fail, and the loader sets the variable before any code runs.
        let (descriptor, first_end) = unsafe { (libc::pthread_self() as usize, __libc_stack_end) };
        // glibc keeps a thread's descriptor at the end of its stack, and the first thread's far below.
        let end = if descriptor > stack { descriptor } else { first_end.addr() };
        Self { end, known: SMALLEST_STACK, ..Self::default() }
    }

    /// Whether one look shows that the frame which ends at `stack` made the call `entry`.
    ///
    /// # Safety
    /// The edge's hook is running.
    #[inline(always)]
    pub unsafe fn shows_call(&self, stack: usize, entry: Edge) -> bool {
        // That frame may have been on a coroutine's stack, which is freed by now.
        if self.end.wrapping_sub(stack) >= self.known {
            rarely();
            if stack ^ entry.stack >= PAGE {
                return false;
            }
        }
        // SAFETY: the word is on the thread's own stack, or in the page of the hook's return address.
        READS_STACK && stack > entry.stack && unsafe { word_at(stack) } == entry.caller
    }

    /// Learns of a frame from `stack` to `end`. It is on this stack if no guard page fits between.
    pub fn extend(&mut self, stack: usize, end: usize) {
        if self.end.wrapping_sub(end) < self.known + PAGE {
            self.known = self.known.max(self.end - stack + WORD);
        }
    }

    /// Where the frame of an entry ends, which is where its return address lies. A copy of that address
    /// inside the frame makes it seem smaller, but never larger.
    ///
    /// # Safety
    /// The edge's hook is running.
    pub unsafe fn end_of_frame(&mut self, edge: Edge) -> usize {
        const LARGE: usize = 256;
        if !edge.is_in_prologue() {
            return edge.stack;
        }
        // SAFETY: the search stops at the return address, so it stays inside the frame. So does a
        // length that was found before.
        let is_end = |&address: &usize| unsafe { word_at(address) } == edge.caller;
        let known = self.large.iter().find(|frame| frame.site == edge.site);
        if let Some(end) = known.map(|frame| edge.stack + frame.len).filter(is_end) {
            return end;
        }
        let end = (edge.stack..self.end).step_by(WORD).find(is_end).unwrap_or(edge.stack);
        if end - edge.stack > LARGE {
            self.next_large = (self.next_large + 1) % self.large.len();
            self.large[self.next_large] = Frame { site: edge.site, len: end - edge.stack };
        }
        end
    }

    /// For when other code may have taken the place of some.
    pub fn forget_frames(&mut self) {
        self.large = Default::default();
    }
}
