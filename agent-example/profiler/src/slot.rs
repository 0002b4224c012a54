//! One pointer for each thread.
//!
//! Rust's thread-locals in a library go through `__tls_get_addr`, which may allocate. A pthread
//! key holds the pointer, and on x86-64 a word of static thread storage mirrors it for speed.

use std::ffi::c_void;
use std::sync::Once;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

static KEY: AtomicU32 = AtomicU32::new(u32::MAX);

#[cfg(target_arch = "x86_64")]
std::arch::global_asm!(
    ".pushsection .tbss, \"awT\", @nobits",
    ".balign 8",
    ".globl bxes_profiler_slot",
    ".hidden bxes_profiler_slot",
    "bxes_profiler_slot: .zero 8",
    ".popsection",
);

/// Makes the slot, unless it is there. `destructor` runs when a thread with a pointer ends.
///
/// Setting any but a process's first 32 keys allocates, so this is called before the program makes any.
pub fn make(destructor: extern "C" fn(*mut c_void)) {
    static MADE: Once = Once::new();
    MADE.call_once(|| {
        let mut key = u32::MAX;
        // SAFETY: it writes only the key.
        unsafe { libc::pthread_key_create(&mut key, Some(destructor)) };
        KEY.store(key, Relaxed);
    });
}

#[inline(always)]
pub fn get() -> *const c_void {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: it reads the calling thread's word.
    unsafe {
        let pointer;
        std::arch::asm!(
            "mov {0}, qword ptr [rip + bxes_profiler_slot@GOTTPOFF]",
            "mov {0}, qword ptr fs:[{0}]",
            out(reg) pointer,
            options(nostack, readonly, preserves_flags),
        );
        pointer
    }
    #[cfg(not(target_arch = "x86_64"))]
    // SAFETY: glibc gives null for a key that does not exist.
    unsafe {
        libc::pthread_getspecific(KEY.load(Relaxed))
    }
}

pub fn set(pointer: *const c_void) {
    // SAFETY: both write only the calling thread's own storage.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        std::arch::asm!(
            "mov {0}, qword ptr [rip + bxes_profiler_slot@GOTTPOFF]",
            "mov qword ptr fs:[{0}], {1}",
            out(reg) _,
            in(reg) pointer,
            options(nostack, preserves_flags),
        );
        libc::pthread_setspecific(KEY.load(Relaxed), pointer);
    }
}
