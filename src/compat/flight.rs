//! A ring in RAM that keeps the newest frames.

use core::convert::Infallible;
use core::sync::atomic::{Ordering, compiler_fence};

use embedded_io::{ErrorType, Write};

use crate::Frames;
use crate::wire::Writer;
use crate::wire::dump::frames::{self, HEAD_LEN, MARK_LEN, Mark};

/// A sink that overwrites its oldest frames, for `assemble` to find in a raw memory dump.
///
/// It is for an encoder of your own. The macros' `flight_recorder!` keeps more in the same memory.
///
/// Give it memory that start-up code leaves alone, from `flight_memory!`,
/// and it goes on after a warm reset. The open frame is not in it yet, so a fault handler should
/// flush or [salvage](crate::Encoder::salvage) the encoder.
#[deprecated(note = "use `flight_recorder!`")]
#[doc(hidden)]
#[derive(Debug)]
pub struct FlightRecorder<'a> {
    memory: &'a mut [u8],
    boots: u32,
    /// Where the next frame goes.
    at: usize,
}

/// What an earlier boot left in the ring's head.
struct Saved {
    boots: u32,
    at: usize,
}

impl Saved {
    /// Reads the `state` that follows the mark, unless its count of boots is damaged.
    fn read(state: &[u8]) -> Option<Self> {
        let [boots, at] = frames::read_state(state);
        // A reset between the two writes of the place costs only the oldest frames' order.
        let at = at.map_or(HEAD_LEN, |at| at as usize);
        Some(Self { boots: boots?, at })
    }
}

impl<'a> FlightRecorder<'a> {
    /// Takes up the ring that is in `memory`, or else starts one. It should hold at least eight
    /// frames.
    pub fn new(memory: &'a mut [u8]) -> Self {
        let len = memory.len() as u32;
        let mark = Mark { len, overrun: false }.bytes();
        let overrun_mark = Mark { len, overrun: true }.bytes();
        let state = memory.strip_prefix(&mark).or(memory.strip_prefix(&overrun_mark));
        let saved = match state.and_then(Saved::read) {
            Some(saved) => saved,
            None => {
                memory.fill(0);
                Writer::new(memory).bytes(&mark);
                Saved { boots: 0, at: HEAD_LEN }
            }
        };
        let mut ring =
            Self { memory, boots: saved.boots.wrapping_add(1), at: saved.at.max(HEAD_LEN) };
        ring.save();
        ring
    }

    /// 1 after a cold start, and one more after each warm reset. It makes a good run id.
    pub fn boots(&self) -> u32 {
        self.boots
    }

    /// The whole ring, which `assemble` reads as it is. After a reset, send this on before
    /// recording over it.
    pub fn contents(&self) -> &[u8] {
        self.memory
    }

    fn save(&mut self) {
        compiler_fence(Ordering::Release);
        let mut state = Writer::new(self.memory.get_mut(MARK_LEN..).unwrap_or_default());
        for word in [self.boots, self.at as u32, !self.boots, !(self.at as u32)] {
            state.bytes(&word.to_le_bytes());
        }
        compiler_fence(Ordering::Release);
    }
}

impl ErrorType for FlightRecorder<'_> {
    type Error = Infallible;
}

impl Write for FlightRecorder<'_> {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        if HEAD_LEN + bytes.len() > self.memory.len() {
            let mark = Mark { len: self.memory.len() as u32, overrun: true };
            Writer::new(self.memory).bytes(&mark.bytes());
            return Ok(bytes.len());
        }
        let rest = self.memory.get_mut(self.at..).unwrap_or_default();
        if rest.len() < bytes.len() {
            // A frame never wraps. What is left here is older than the frames that go next.
            rest.fill(0);
            self.at = HEAD_LEN;
        }
        let place = self.memory.get_mut(self.at..).unwrap_or_default();
        self.at += Writer::new(place).bytes(bytes).len();
        self.save();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}

impl<'a, const N: usize> Frames<FlightRecorder<'a>, N> {
    /// Frames into `ring`, with the definitions repeated three times in each turn of it, so that
    /// a dump has the names of its events.
    #[deprecated(note = "use `flight_recorder!`")]
    #[doc(hidden)]
    pub fn flight(ring: FlightRecorder<'a>) -> Self {
        let third = ring.memory.len() / 3;
        Self::sized(ring).repeat_every(third)
    }
}

/// Lets [`flight_memory!`](crate::flight_memory) give its memory out once.
#[cfg(feature = "recorder")]
#[doc(hidden)]
pub struct FlightMemoryClaim(critical_section::Mutex<core::cell::Cell<bool>>);

#[cfg(feature = "recorder")]
impl FlightMemoryClaim {
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self(critical_section::Mutex::new(core::cell::Cell::new(false)))
    }

    #[inline]
    pub fn is_first(&self) -> bool {
        !critical_section::with(|section| self.0.borrow(section).replace(true))
    }
}

/// Gives `Some(&'static mut [u8])` of this many bytes that keep their content over a warm reset,
/// and `None` if this place runs again.
///
/// They lie in the section `.uninit.bxes`, which `cortex-m-rt` leaves alone. Name another section
/// as a second argument.
#[deprecated(note = "use `flight_recorder!`")]
#[doc(hidden)]
#[cfg(feature = "recorder")]
#[macro_export]
macro_rules! flight_memory {
    ($len:expr) => {
        $crate::flight_memory!($len, ".uninit.bxes")
    };
    ($len:expr, $section:literal) => {{
        #[unsafe(link_section = $section)]
        static mut MEMORY: ::core::mem::MaybeUninit<[u8; $len]> = ::core::mem::MaybeUninit::uninit();
        static TAKEN: $crate::FlightMemoryClaim = $crate::FlightMemoryClaim::new();
        // SAFETY: this passes once, so the borrow is the only one. RAM holds some value in every
        // byte, and the compiler must assume that the empty assembly put it there.
        TAKEN.is_first().then(|| unsafe {
            let start = (&raw mut MEMORY).cast::<u8>();
            ::core::arch::asm!("/* {0} */", in(reg) start, options(nostack, preserves_flags));
            ::core::slice::from_raw_parts_mut::<'static>(start, ::core::mem::size_of::<[u8; $len]>())
        })
    }};
}
