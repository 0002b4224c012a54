//! The types of `include/bxes.h`, some of which the recorder shares.

use core::convert::Infallible;
use core::ffi::{CStr, c_char, c_void};
use core::mem::MaybeUninit;

use bxes_encoder::embedded_io::{ErrorType, Write};
use bxes_encoder::{Clock, Encoder, Frames, Status, Value};

pub const OK: i32 = 0;
pub const SINK_BUSY: i32 = 1;
pub const INVALID: i32 = 5;

pub fn code(status: Status) -> i32 {
    match status {
        Status::Recorded => OK,
        Status::SinkBusy => SINK_BUSY,
        Status::TooLong => 2,
        Status::TooManyAttributes => 3,
        Status::Exhausted => 4,
        _ => INVALID,
    }
}

pub type Log = Encoder<Frames<Sink>, Timer>;

/// `bxes_encoder`.
#[repr(C)]
pub struct Memory {
    /// The address of this memory once it is started, which also catches a copy of it.
    started: usize,
    encoder: MaybeUninit<Log>,
}

const _: () = assert!(size_of::<Memory>() <= 8 * if size_of::<usize>() == 4 { 352 } else { 400 });

impl Memory {
    #[inline(always)]
    pub fn start(&mut self, encoder: Log) {
        self.encoder.write(encoder);
        self.started = core::ptr::from_ref(self).addr();
    }

    #[inline(always)]
    pub fn encoder(&mut self) -> Option<&mut Log> {
        // SAFETY: `start` wrote it.
        (self.started == core::ptr::from_ref(self).addr())
            .then(|| unsafe { self.encoder.assume_init_mut() })
    }
}

pub type WriteCallback = extern "C" fn(*mut c_void, *const u8, usize) -> i32;
type ClockCallback = extern "C" fn(*mut c_void) -> u64;

/// `bxes_config`.
#[repr(C)]
pub struct Config {
    write: Option<WriteCallback>,
    clock: Option<ClockCallback>,
    context: *mut c_void,
    hz: u64,
    pub run: u64,
    pub stream: u32,
    bits: u8,
    down: bool,
}

impl Config {
    pub fn callbacks(&self) -> Option<(Sink, Timer)> {
        let Self { context, hz, bits, down, .. } = *self;
        let both = (
            Sink { write: self.write?, context },
            Timer { read: self.clock?, context, hz, bits, down },
        );
        (hz > 0 && (1..=64).contains(&bits)).then_some(both)
    }
}

pub struct Sink {
    pub write: WriteCallback,
    pub context: *mut c_void,
}

impl ErrorType for Sink {
    type Error = Infallible;
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        Ok((self.write)(self.context, bytes.as_ptr(), bytes.len()).max(0) as usize)
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}

pub struct Timer {
    read: ClockCallback,
    context: *mut c_void,
    hz: u64,
    bits: u8,
    down: bool,
}

impl Clock for Timer {
    fn now(&mut self) -> u64 {
        (self.read)(self.context)
    }

    fn hz(&self) -> u64 {
        self.hz
    }

    fn bits(&self) -> u32 {
        self.bits.into()
    }

    fn counts_down(&self) -> bool {
        self.down
    }
}

/// # Safety
/// `text` is null, or UTF-8 with a terminator that lasts as long as the header asks.
pub unsafe fn text(text: *const c_char) -> Option<&'static str> {
    // SAFETY: the caller promises this.
    (!text.is_null()).then(|| unsafe { str::from_utf8_unchecked(CStr::from_ptr(text).to_bytes()) })
}

#[repr(C)]
union Payload {
    i64: i64,
    u64: u64,
    f64: f64,
    string: *const c_char,
}

/// `bxes_attribute`. Its kinds are the type ids of bxes.
#[repr(C)]
pub struct Attribute {
    key: *const c_char,
    kind: u32,
    value: Payload,
}

impl Attribute {
    /// # Safety
    /// The kind says which member is set, and the strings are as [`text`] needs them.
    pub unsafe fn read(&self) -> Option<(&'static str, Value<'static>)> {
        // SAFETY: the caller promises this.
        unsafe {
            let value = match self.kind {
                1 => Value::I64(self.value.i64),
                3 => Value::U64(self.value.u64),
                5 => Value::F64(self.value.f64),
                6 => Value::Str(text(self.value.string)?),
                7 => Value::Bool(self.value.u64 != 0),
                _ => return None,
            };
            Some((text(self.key)?, value))
        }
    }
}
