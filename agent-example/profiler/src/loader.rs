//! What the dynamic loader and the kernel know of the loaded executable and libraries.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::mem;
use std::ops::Range;
use std::sync::OnceLock;

use libc::dl_phdr_info;

use crate::memory::PAGE;
use crate::system::{self, Descriptor, Path};

/// One segment of a loaded file, as the loader has it.
#[derive(Hash)]
struct Segment<'a> {
    addresses: Range<usize>,
    bias: usize,
    build_id: &'a [u8],
    name: &'a [u8],
}

/// Tells a segment from any other that has had its addresses.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Fingerprint(u64);

impl Segment<'_> {
    fn fingerprint(&self) -> Fingerprint {
        let mut hasher = DefaultHasher::new();
        self.hash(&mut hasher);
        Fingerprint(hasher.finish())
    }
}

/// A copy of a segment's description, which outlasts it.
pub struct Loaded {
    pub fingerprint: Fingerprint,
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

fn segment_at(address: usize, info: &dl_phdr_info) -> Option<Segment<'_>> {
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
    // SAFETY: the name is a string.
    let name = unsafe { CStr::from_ptr(info.dlpi_name) }.to_bytes();
    Some(Segment { addresses, bias, build_id: id.unwrap_or_default(), name })
}

/// The start of glibc's `struct link_map`.
#[repr(C)]
struct LinkMap {
    bias: usize,
    name: *const c_char,
}

/// glibc's `struct dl_find_object`.
#[repr(C)]
struct Object {
    flags: u64,
    start: *const Header,
    end: *const c_void,
    link_map: *const LinkMap,
    rest: [u64; 12],
}

#[cfg(target_pointer_width = "64")]
type Header = libc::Elf64_Ehdr;
#[cfg(target_pointer_width = "32")]
type Header = libc::Elf32_Ehdr;

type FindObject = unsafe extern "C" fn(usize, *mut Object) -> c_int;

static FIND_OBJECT: OnceLock<FindObject> = OnceLock::new();

/// Looks for `_dl_find_object`, but only where it is, since a failure would show in `dlerror`.
pub fn prepare() {
    // SAFETY: the version is a constant string.
    let version =
        unsafe { CStr::from_ptr(libc::gnu_get_libc_version()) }.to_str().unwrap_or_default();
    if version.split('.').map(|number| number.parse().unwrap_or(0)).lt([2, 35]) {
        return;
    }
    // SAFETY: the function of this name has this type.
    let found = unsafe {
        let address = libc::dlsym(libc::RTLD_DEFAULT, c"_dl_find_object".as_ptr());
        mem::transmute::<*mut c_void, Option<FindObject>>(address)
    };
    if let Some(find_object) = found {
        FIND_OBJECT.get_or_init(|| find_object);
    }
}

/// The module that was found, unless its program headers are not at its start.
///
/// # Safety
/// The module stays loaded meanwhile.
unsafe fn described(object: &Object) -> Option<dl_phdr_info> {
    // SAFETY: the caller promises the module, whose first page is readable. Zeros are valid in the rest.
    unsafe {
        let header = object.start.read_unaligned();
        let headers_at = header.e_phoff as usize;
        let headers_len = usize::from(header.e_phnum) * usize::from(header.e_phentsize);
        if !header.e_ident.starts_with(b"\x7fELF") || headers_at.saturating_add(headers_len) > PAGE
        {
            return None;
        }
        Some(dl_phdr_info {
            dlpi_addr: (*object.link_map).bias as _,
            dlpi_name: (*object.link_map).name,
            dlpi_phdr: object.start.byte_add(headers_at).cast(),
            dlpi_phnum: header.e_phnum,
            ..mem::zeroed()
        })
    }
}

/// Shows `take` the segment that holds `address`, which is that of code in use.
///
/// It does without the loader's lock if it can. A child of `fork` never gets that if another thread had
/// it, and whoever has it may wait for a `malloc` that this hook interrupts.
fn with_segment<R>(address: usize, take: impl Fn(Segment) -> R) -> Option<R> {
    if let Some(find_object) = FIND_OBJECT.get() {
        // SAFETY: zeros are a valid object, and code that is in use stays loaded.
        let info = unsafe {
            let mut object: Object = mem::zeroed();
            if find_object(address, &mut object) != 0 {
                return None;
            }
            described(&object)
        };
        if let Some(info) = info {
            return segment_at(address, &info).map(take);
        }
    }
    let mut found = None;
    system::undisturbed(|| {
        each(&mut |info| {
            found = segment_at(address, info).map(&take);
            found.is_some()
        });
    });
    found
}

pub fn fingerprint_at(address: usize) -> Option<Fingerprint> {
    with_segment(address, |segment| segment.fingerprint())
}

pub fn find(address: usize) -> Option<Loaded> {
    with_segment(address, |segment| Loaded {
        fingerprint: segment.fingerprint(),
        addresses: segment.addresses,
        bias: segment.bias,
        build_id: segment.build_id.try_into().unwrap_or_default(),
        name: system::joined(&[segment.name]).unwrap_or_default(),
    })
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
