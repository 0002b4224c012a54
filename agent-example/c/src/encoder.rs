//! The functions of `include/bxes.h`.

use core::ffi::{c_char, c_void};

use bxes_encoder::{Encoder, Error, Frames, Name, Origin, Status, Timestamp, Trace};

use crate::types::{Attribute, Config, INVALID, Log, Memory, OK, code, text};

/// Runs `record` on a started encoder. `None` from it means a bad argument.
#[inline(always)]
fn with(memory: Option<&mut Memory>, record: impl FnOnce(&mut Log) -> Option<Status>) -> i32 {
    memory.and_then(Memory::encoder).and_then(record).map_or(INVALID, code)
}

unsafe fn counted(name: *const u8, length: usize) -> Option<&'static str> {
    // SAFETY: the header asks for UTF-8 that never changes or moves.
    (!name.is_null())
        .then(|| unsafe { str::from_utf8_unchecked(core::slice::from_raw_parts(name, length)) })
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_init(memory: Option<&mut Memory>, config: Option<&Config>) -> i32 {
    let (Some(memory), Some(config)) = (memory, config) else { return INVALID };
    let Some((sink, clock)) = config.callbacks() else { return INVALID };
    memory.start(Encoder::new(Frames::new(sink), clock, Origin::new(config.run, config.stream)));
    OK
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bxes_enter_n(
    memory: Option<&mut Memory>,
    name: *const u8,
    length: usize,
) -> i32 {
    // SAFETY: the caller promises this.
    with(memory, |log| Some(log.enter(unsafe { counted(name, length) }?)))
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bxes_exit_n(
    memory: Option<&mut Memory>,
    name: *const u8,
    length: usize,
) -> i32 {
    // SAFETY: the caller promises this.
    with(memory, |log| Some(log.exit(unsafe { counted(name, length) }?)))
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_enter_address(memory: Option<&mut Memory>, function: *const c_void) -> i32 {
    with(memory, |log| Some(log.enter(Name::address(function.addr()))))
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_exit_address(memory: Option<&mut Memory>, function: *const c_void) -> i32 {
    with(memory, |log| Some(log.exit(Name::address(function.addr()))))
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bxes_event(
    memory: Option<&mut Memory>,
    name: *const c_char,
    attributes: *const Attribute,
    count: usize,
) -> i32 {
    with(memory, |log| {
        // SAFETY: the caller promises a string and `count` attributes.
        let event = unsafe { text(name) }.and_then(|name| {
            (0..count).try_fold(log.event(name), |event, index| {
                // SAFETY: as above.
                let (key, value) =
                    unsafe { attributes.as_ref().and_then(|_| (*attributes.add(index)).read()) }?;
                Some(event.attr(key, value))
            })
        });
        let status = event.map(|event| event.record());
        log.lose_events(status.is_none().into());
        status
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bxes_metadata(
    memory: Option<&mut Memory>,
    attribute: Option<&Attribute>,
) -> i32 {
    // SAFETY: the caller promises its strings.
    with(memory, |log| unsafe { attribute?.read() }.map(|(key, value)| log.metadata(key, value)))
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bxes_begin_trace(
    memory: Option<&mut Memory>,
    title: *const c_char,
    trace: *mut Trace,
) -> i32 {
    with(memory, |log| {
        // SAFETY: the caller promises a string, and a place for the handle or null.
        unsafe {
            let title = text(title)?;
            let dropped = log.counters().dropped_notes;
            let begun = log.begin_trace(title);
            if !trace.is_null() {
                trace.write(begun);
            }
            Some(if title.len() > bxes_encoder::MAX_TEXT_LEN {
                Status::TooLong
            } else if log.counters().dropped_notes > dropped {
                Status::SinkBusy
            } else {
                Status::Recorded
            })
        }
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_switch_trace(memory: Option<&mut Memory>, trace: Trace) -> i32 {
    always(memory, |log| _ = log.switch_trace(trace))
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_end_trace(memory: Option<&mut Memory>) -> i32 {
    with(memory, |log| Some(log.end_trace()))
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_keep_time(memory: Option<&mut Memory>) -> i32 {
    always(memory, Log::keep_time)
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_set_time(memory: Option<&mut Memory>, nanos: i64) -> i32 {
    always(memory, |log| log.set_time(Timestamp::from_unix_nanos(nanos)))
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_flush(memory: Option<&mut Memory>) -> i32 {
    with(memory, |log| match log.flush() {
        Ok(()) | Err(Error::Refused(_)) => Some(Status::Recorded),
        Err(_) => Some(Status::SinkBusy),
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bxes_get_counters(
    memory: Option<&mut Memory>,
    into: *mut [u64; 4],
) -> i32 {
    let Some(into) = core::ptr::NonNull::new(into) else { return INVALID };
    always(memory, |log| {
        let counters = log.counters();
        // SAFETY: the caller promises a place for them.
        unsafe {
            into.write([counters.written, counters.dropped, counters.evicted, counters.bytes])
        };
    })
}

/// Like `with`, for what cannot fail.
fn always(memory: Option<&mut Memory>, act: impl FnOnce(&mut Log)) -> i32 {
    memory.and_then(Memory::encoder).map(act).map_or(INVALID, |()| OK)
}
