//! Calls, events, metadata and traces. The header's macros lay out sites as the core does.

use core::ffi::c_char;

use bxes_encoder::recorder::internal::{Edge, EventSite, SMALL_WORD, Site, Slot, TraceMemory};
use bxes_encoder::wire::classic::{F64, I64, STRING, U64};
use bxes_encoder::wire::value::from_word;
use bxes_encoder::{Trace, Value};

use crate::recorder::RING;
use crate::types::{INVALID, code, text};

/// `BXES_EVENT` takes no more.
const MOST_VALUES: usize = 8;

static TRACES: TraceMemory = TraceMemory::new();

const _: () = {
    let pointer = size_of::<usize>();
    assert!(size_of::<Site>() == 3 * pointer && size_of::<Slot<1>>() == pointer + 8);
};

/// The symbol of a function that takes a site. A header that differs on where names lie finds none.
#[cfg(names_in_elf)]
macro_rules! of_sites {
    ($name:literal) => {
        concat!($name, "_with_names_in_elf")
    };
}

#[cfg(not(names_in_elf))]
macro_rules! of_sites {
    ($name:literal) => {
        $name
    };
}

// The linker scripts ask for it.
#[cfg(names_in_elf)]
core::arch::global_asm!(
    ".global bxes_library_has_names_in_elf",
    ".set bxes_library_has_names_in_elf, 1"
);

#[repr(C)]
union Payload {
    word: u32,
    i64: i64,
    u64: u64,
    f64: f64,
    string: *const c_char,
}

/// `bxes_value`. Its kinds are the type ids of bxes.
#[repr(C)]
pub struct Typed {
    kind: u32,
    payload: Payload,
}

impl Typed {
    /// # Safety
    /// The kind says which member is set, and a string is as [`text`] needs it.
    unsafe fn read(&self) -> Option<Value<'static>> {
        // SAFETY: the caller promises this.
        unsafe {
            match u8::try_from(self.kind).ok()? {
                I64 => Some(Value::I64(self.payload.i64)),
                U64 => Some(Value::U64(self.payload.u64)),
                F64 => Some(Value::F64(self.payload.f64)),
                STRING => text(self.payload.string).map(Value::Str),
                kind => from_word(kind, self.payload.word),
            }
        }
    }
}

#[unsafe(export_name = of_sites!("bxes_call_enter"))]
pub extern "C" fn bxes_call_enter(site: &'static Site) {
    RING.call(site, Edge::Enter);
}

#[unsafe(export_name = of_sites!("bxes_call_exit"))]
pub extern "C" fn bxes_call_exit(site: &'static Site) {
    RING.call(site, Edge::Exit);
}

#[unsafe(export_name = of_sites!("bxes_site_word"))]
pub extern "C" fn bxes_site_word(site: &'static EventSite, types: u32, word: u32) {
    RING.reading(site, types, word);
}

#[unsafe(export_name = of_sites!("bxes_site_words"))]
pub unsafe extern "C" fn bxes_site_words(
    site: &'static EventSite,
    types: u32,
    words: *const u32,
    count: usize,
) {
    // SAFETY: the header passes that many.
    let words = unsafe { core::slice::from_raw_parts(words, count.min(3)) };
    if words.iter().all(|&word| word < SMALL_WORD) {
        RING.row(site, types, words);
    } else {
        RING.any_row(site, types, words);
    }
}

#[unsafe(export_name = of_sites!("bxes_site_values"))]
pub unsafe extern "C" fn bxes_site_values(
    site: &'static EventSite,
    typed: *const Typed,
    count: usize,
) {
    let mut values = [Value::Bool(false); MOST_VALUES];
    let values = &mut values[..count.min(MOST_VALUES)];
    for (index, value) in values.iter_mut().enumerate() {
        // SAFETY: the header passes that many, and the caller promises their strings.
        match unsafe { (*typed.add(index)).read() } {
            Some(read) => *value = read,
            None => return RING.lose_event(),
        }
    }
    RING.values(site, None, values);
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bxes_recorder_metadata(key: *const c_char, value: Typed) -> i32 {
    // SAFETY: the caller promises the strings.
    let pair = unsafe { text(key).zip(value.read()) };
    pair.map_or(INVALID, |(key, value)| code(RING.metadata(key, value)))
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bxes_recorder_begin_trace(title: *const c_char) -> Trace {
    // SAFETY: the caller promises the string.
    RING.begin_trace(&TRACES, unsafe { text(title) }.unwrap_or(""), &[])
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_recorder_switch_trace(trace: Trace) -> Trace {
    RING.switch_trace(&TRACES, trace)
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_recorder_end_trace() {
    RING.end_trace(&TRACES);
}
