//! Finding the build id of a loaded ELF file, through its program headers.

use core::{ptr, slice};

const LOAD: u32 = 1;
const NOTE: u32 = 4;
const GNU_BUILD_ID: u32 = 3;

/// The start of a file's header.
#[repr(C)]
struct FileHeader {
    identity: [u8; 24],
    entry: usize,
    segments_at: usize,
    sections_at: usize,
    flags: u32,
    size: u16,
    segment_size: u16,
    segments: u16,
}

#[repr(C)]
struct Segment {
    kind: u32,
    #[cfg(target_pointer_width = "64")]
    flags: u32,
    offset: usize,
    address: usize,
    physical_address: usize,
    len: usize,
    memory_len: usize,
    #[cfg(target_pointer_width = "32")]
    flags: u32,
    alignment: usize,
}

/// The first bytes of the id among `notes`, which start at multiples of `alignment`.
fn id_among(mut notes: &[u8], alignment: usize) -> Option<&[u8; 4]> {
    loop {
        let &[name_len, len, kind] = notes.as_chunks().0.first_chunk()?;
        let [name_len, len] = [name_len, len].map(|it| u32::from_ne_bytes(it) as usize);
        let content_at = (12 + name_len).next_multiple_of(alignment);
        if u32::from_ne_bytes(kind) == GNU_BUILD_ID && notes.get(12..12 + name_len)? == b"GNU\0" {
            return notes.get(content_at..content_at + len)?.first_chunk();
        }
        notes = notes.get((content_at + len).next_multiple_of(alignment)..)?;
    }
}

/// # Safety
/// `start` is 0, or the address of the header of a file that is loaded for good.
pub(super) unsafe fn build_id(start: usize) -> Option<&'static [u8; 4]> {
    // SAFETY: the caller promises the header, and the program headers are loaded with it.
    let segments: &[Segment] = unsafe {
        let file = ptr::with_exposed_provenance::<FileHeader>(start).as_ref()?;
        let first = ptr::with_exposed_provenance(start + file.segments_at);
        slice::from_raw_parts(first, file.segments.into())
    };
    let bias = start.wrapping_sub(segments.iter().find(|it| it.kind == LOAD)?.address);
    segments.iter().filter(|it| it.kind == NOTE).find_map(|segment| {
        let first = ptr::with_exposed_provenance(bias.wrapping_add(segment.address));
        // SAFETY: a segment of notes lies inside one that is loaded.
        id_among(unsafe { slice::from_raw_parts(first, segment.len) }, segment.alignment.max(4))
    })
}
