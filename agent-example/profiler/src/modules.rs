//! The loaded executable and libraries.

use std::ffi::{CStr, c_int, c_void};
use std::ops::Range;

use libc::dl_phdr_info;

use crate::system::{self, Path};

/// Calls `visit` on the modules until it returns true. The loader keeps them loaded meanwhile.
fn each(mut visit: &mut dyn FnMut(&dl_phdr_info) -> bool) {
    extern "C" fn call(info: *mut dl_phdr_info, _: usize, visit: *mut c_void) -> c_int {
        // SAFETY: the loader passes a module, and the pointer from below.
        unsafe { (*visit.cast::<&mut dyn FnMut(&dl_phdr_info) -> bool>())(&*info).into() }
    }
    // SAFETY: `visit` outlives the call.
    unsafe { libc::dl_iterate_phdr(Some(call), (&raw mut visit).cast()) };
}

/// How many modules were unloaded so far.
pub fn unloads() -> u64 {
    let mut count = 0;
    each(&mut |info| {
        count = info.dlpi_subs;
        true
    });
    count
}

pub struct Loaded {
    pub addresses: Range<usize>,
    pub bias: usize,
    pub build_id: heapless::Vec<u8, 64>,
}

fn build_id(mut notes: &[u8], align: usize) -> Option<&[u8]> {
    const GNU_BUILD_ID: usize = 3;
    loop {
        let word = |at: usize| Some(u32::from_ne_bytes(*notes.get(at..)?.first_chunk()?) as usize);
        let (name_len, len, kind) = (word(0)?, word(4)?, word(8)?);
        let start = (12 + name_len).next_multiple_of(align);
        if kind == GNU_BUILD_ID && notes.get(12..12 + name_len)? == b"GNU\0" {
            return notes.get(start..start + len);
        }
        notes = notes.get((start + len).next_multiple_of(align)..)?;
    }
}

pub fn executable(into: &mut Path) {
    let mut path = [0u8; 1024];
    // SAFETY: the buffer has the stated length.
    let len = unsafe {
        libc::syscall(
            libc::SYS_readlinkat,
            libc::AT_FDCWD,
            c"/proc/self/exe".as_ptr(),
            path.as_mut_ptr(),
            path.len(),
        )
    };
    system::absolute(into, path.get(..len as usize).unwrap_or(b"/proc/self/exe"));
}

/// The module that holds `address`. Its file goes to `path`.
pub fn find(address: usize, path: &mut Path) -> Option<Loaded> {
    let mut found = None;
    each(&mut |info| {
        // SAFETY: the loader gives this many program headers.
        let headers = unsafe { std::slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into()) };
        let bias = info.dlpi_addr as usize;
        let segments = |kind| {
            let of_kind = headers.iter().filter(move |header| header.p_type == kind);
            of_kind.map(move |it| {
                (bias.wrapping_add(it.p_vaddr as usize), it.p_memsz as usize, it.p_align as usize)
            })
        };
        let Some((start, len, _)) =
            segments(libc::PT_LOAD).find(|&(start, len, _)| address.wrapping_sub(start) < len)
        else {
            return false;
        };
        let id = segments(libc::PT_NOTE).find_map(|(start, len, align)| {
            // SAFETY: notes lie in a loaded segment.
            build_id(unsafe { std::slice::from_raw_parts(start as *const u8, len) }, align.max(4))
        });
        // SAFETY: the name is a string, which is empty for the executable.
        match unsafe { CStr::from_ptr(info.dlpi_name) }.to_bytes() {
            b"" => executable(path),
            name => _ = system::absolute(path, name),
        }
        let build_id = id.and_then(|id| id.try_into().ok()).unwrap_or_default();
        found = Some(Loaded { addresses: start..start + len, bias, build_id });
        true
    });
    found
}
