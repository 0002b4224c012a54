//! Memory straight from the kernel, whose pages cost nothing until they are touched.

use std::ffi::{c_int, c_void};
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ptr::{self, NonNull};
use std::slice;

use crate::system::{self, Descriptor};

/// The smallest page of any processor.
pub const PAGE: usize = 4096;

/// Pages that are unmapped when this drops.
pub struct Mapping {
    start: NonNull<u8>,
    len: usize,
}

fn mapped(result: *mut c_void) -> Option<NonNull<u8>> {
    NonNull::new(result.cast()).filter(|_| result != libc::MAP_FAILED)
}

impl Mapping {
    fn map(len: usize, rights: c_int, flags: c_int, file: c_int) -> Option<Self> {
        // SAFETY: a new mapping disturbs no other.
        let start =
            unsafe { libc::mmap(ptr::null_mut(), len, rights, libc::MAP_PRIVATE | flags, file, 0) };
        Some(Self { start: mapped(start)?, len })
    }

    pub fn zeroed(len: usize) -> Option<Self> {
        // After `mlockall`, a new mapping is resident as a whole and counts against the program's limit.
        // So it starts as one page, which is unlocked before it grows.
        let rights = libc::PROT_READ | libc::PROT_WRITE;
        let mut mapping = Self::map(PAGE, rights, libc::MAP_ANONYMOUS | libc::MAP_NORESERVE, -1)?;
        // SAFETY: neither call changes what the page holds.
        unsafe {
            libc::munlock(mapping.start().cast(), PAGE);
            libc::madvise(mapping.start().cast(), PAGE, libc::MADV_NOHUGEPAGE);
        }
        // SAFETY: the mapping is ours, and nothing borrows from it.
        let grown =
            unsafe { libc::mremap(mapping.start().cast(), PAGE, len, libc::MREMAP_MAYMOVE) };
        mapping.start = mapped(grown)?;
        mapping.len = len;
        Some(mapping)
    }

    pub fn of_file(file: Descriptor) -> Option<Self> {
        Self::map(file.size()?.try_into().ok()?, libc::PROT_READ, 0, file.0)
    }

    /// Makes the first page fault, so that a stack above it cannot overflow unnoticed.
    pub fn guard_start(&self) {
        // SAFETY: the page is ours, and holds nothing yet.
        unsafe { libc::mprotect(self.start().cast(), PAGE, libc::PROT_NONE) };
    }

    pub fn start(&self) -> *mut u8 {
        self.start.as_ptr()
    }

    /// # Safety
    /// These are the pages of a mapping that was leaked, and nothing uses them any more.
    pub unsafe fn take_back(start: NonNull<u8>, len: usize) -> Self {
        Self { start, len }
    }

    pub fn bytes(&self) -> &[u8] {
        // SAFETY: they are mapped as long as `self` lives.
        unsafe { slice::from_raw_parts(self.start(), self.len) }
    }

    /// Keeps the pages for the rest of the process's life.
    pub fn leak(self) -> *mut u8 {
        ManuallyDrop::new(self).start()
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: the mapping is ours, and nothing borrows from it.
        unsafe { libc::munmap(self.start().cast(), self.len) };
    }
}

/// Moves `value` to `place`, but leaves alone each page there that already holds the right bytes.
/// So the empty buffers of a large value do not become resident.
pub fn move_sparsely<T>(value: &mut ManuallyDrop<T>, place: &mut MaybeUninit<T>) {
    let from = ptr::from_mut(value).cast::<c_void>();
    let to = place.as_mut_ptr().cast::<c_void>();
    let mut done = 0;
    while done < size_of::<T>() {
        let len = (PAGE - (to.addr() + done) % PAGE).min(size_of::<T>() - done);
        // SAFETY: both pieces lie inside a `T`. Only C reads their bytes, which may be padding.
        unsafe {
            if libc::memcmp(to.byte_add(done), from.byte_add(done), len) != 0 {
                libc::memcpy(to.byte_add(done), from.byte_add(done), len);
            }
        }
        done += len;
    }
}

/// The top of a stack that is lent for one piece of work.
#[repr(C)]
struct Switch<'a> {
    back: libc::ucontext_t,
    there: libc::ucontext_t,
    work: &'a mut dyn FnMut(),
}

/// `makecontext` passes only integers, so the address of the switch comes in halves.
extern "C" fn work_there(high: u32, low: u32) {
    let switch = (u64::from(high) << 32 | u64::from(low)) as usize as *mut Switch;
    // SAFETY: the switch outlives the work.
    unsafe { ((*switch).work)() }
}

#[inline(never)]
fn switch_stack(work: &mut dyn FnMut()) -> Option<()> {
    const LEN: usize = 2 << 20;
    let stack = Mapping::zeroed(LEN + size_of::<Switch>())?;
    stack.guard_start();
    // SAFETY: the switch lies behind the stack, and both outlive the work, which ends by coming back.
    unsafe {
        let switch = stack.start().add(LEN).cast::<Switch>();
        (&raw mut (*switch).work).write(work);
        let back = &raw mut (*switch).back;
        let there = &raw mut (*switch).there;
        libc::getcontext(there);
        (*there).uc_stack.ss_sp = stack.start().cast();
        (*there).uc_stack.ss_size = LEN;
        (*there).uc_link = back;
        let entry = std::mem::transmute::<extern "C" fn(u32, u32), extern "C" fn()>(work_there);
        let address = switch.expose_provenance() as u64;
        libc::makecontext(there, entry, 2, (address >> 32) as u32, address as u32);
        libc::swapcontext(back, there);
    }
    Some(())
}

/// Runs `work` undisturbed on a large stack, since a thread's own may be tiny. `None` is for a lack of
/// memory.
pub fn on_large_stack<R>(work: impl FnOnce() -> R) -> Option<R> {
    let mut work = Some(work);
    let mut result = None;
    system::undisturbed(|| switch_stack(&mut || result = work.take().map(|work| work())));
    result
}
