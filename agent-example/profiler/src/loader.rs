//! What the dynamic loader and the kernel know of the loaded executable and libraries.

use std::ffi::{CStr, c_int, c_void};
use std::ops::Range;

use libc::dl_phdr_info;

use crate::system::{self, Descriptor, Path};

/// One segment of a loaded file.
#[derive(PartialEq)]
pub struct Loaded {
    pub addresses: Range<usize>,
    pub bias: usize,
    pub build_id: heapless::Vec<u8, 64>,
    /// As the loader was given it. It is empty for the executable.
    pub name: Path,
}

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

fn build_id(mut notes: &[u8], align: usize) -> Option<&[u8]> {
    const GNU_BUILD_ID: usize = 3;
    const HEAD: usize = 12;
    loop {
        let word = |at: usize| Some(u32::from_ne_bytes(*notes.get(at..)?.first_chunk()?) as usize);
        let name_len = word(0)?;
        let len = word(4)?;
        let start = (HEAD + name_len).next_multiple_of(align);
        if word(8)? == GNU_BUILD_ID && notes.get(HEAD..HEAD + name_len)? == b"GNU\0" {
            return notes.get(start..start + len);
        }
        notes = notes.get((start + len).next_multiple_of(align)..)?;
    }
}

fn segment_at(address: usize, info: &dl_phdr_info) -> Option<Loaded> {
    // SAFETY: the loader gives this many program headers.
    let headers = unsafe { std::slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into()) };
    let bias = info.dlpi_addr as usize;
    let segments = |kind| {
        headers.iter().filter(move |header| header.p_type == kind).map(move |header| {
            let start = bias.wrapping_add(header.p_vaddr as usize);
            (start..start + header.p_memsz as usize, header.p_align as usize)
        })
    };
    let (addresses, _) = segments(libc::PT_LOAD).find(|(place, _)| place.contains(&address))?;
    let id = segments(libc::PT_NOTE).find_map(|(place, align)| {
        // SAFETY: notes lie in a loaded segment.
        let notes = unsafe { std::slice::from_raw_parts(place.start as *const u8, place.len()) };
        build_id(notes, align.max(4))
    });
    let build_id = id.and_then(|id| id.try_into().ok()).unwrap_or_default();
    // SAFETY: the name is a string.
    let name = unsafe { CStr::from_ptr(info.dlpi_name) }.to_bytes();
    Some(Loaded { addresses, bias, build_id, name: system::joined(&[name]).unwrap_or_default() })
}

/// The segment that holds `address`.
pub fn find(address: usize) -> Option<Loaded> {
    let mut found = None;
    each(&mut |info| {
        found = segment_at(address, info);
        found.is_some()
    });
    found
}

fn without_mark_of_deletion(path: &[u8]) -> Option<Path> {
    system::joined(&[path.strip_suffix(b" (deleted)").unwrap_or(path)])
}

/// The file of a line of the kernel's memory map, if that line covers `address`.
fn file_in_line(line: &[u8], address: usize) -> Option<Path> {
    let mut numbers = line.split(|&byte| byte == b'-' || byte == b' ');
    let mut number = || usize::from_str_radix(str::from_utf8(numbers.next()?).ok()?, 16).ok();
    if !(number()?..number()?).contains(&address) {
        return None;
    }
    without_mark_of_deletion(&line[line.iter().position(|&byte| byte == b'/')?..])
}

fn file_in_map(map: Descriptor, address: usize) -> Option<Path> {
    let mut line = heapless::Vec::<u8, { libc::PATH_MAX as usize + 128 }>::new();
    let mut buffer = [0; 4096];
    loop {
        let len = map.read(&mut buffer).ok().filter(|&len| len > 0)?;
        for &byte in &buffer[..len] {
            if byte != b'\n' {
                line.push(byte).ok()?;
            } else if let Some(path) = file_in_line(&line, address) {
                return Some(path);
            } else {
                line.clear();
            }
        }
    }
}

// These ask about the calling thread, since `/proc/self` is empty once the first thread has ended.
const MAP: &CStr = c"/proc/thread-self/maps";
const EXECUTABLE: &CStr = c"/proc/thread-self/exe";

pub fn executable() -> Path {
    let mut buffer = [0; libc::PATH_MAX as usize];
    let path = system::read_link(EXECUTABLE, &mut buffer).and_then(without_mark_of_deletion);
    let as_started = || {
        // SAFETY: the kernel gives every process this string.
        let name = unsafe { CStr::from_ptr(libc::getauxval(libc::AT_EXECFN) as *const _) };
        system::absolute(name.to_bytes())
    };
    path.or_else(as_started).unwrap_or_default()
}

impl Loaded {
    /// Its file, whatever the current folder has become since it was loaded.
    pub fn path(&self, executable: &Path) -> Path {
        let name = self.name.as_bytes();
        if name.starts_with(b"/") && !name.starts_with(b"/proc/") {
            return self.name.clone();
        }
        let mapped = system::with_file(MAP, |map| file_in_map(map, self.addresses.start));
        mapped.unwrap_or_else(|| match name {
            [] => executable.clone(),
            _ => system::absolute(name).unwrap_or_default(),
        })
    }
}
