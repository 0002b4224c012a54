//! The processor's counter where it is steady, and the system's monotonic clock elsewhere.

use bxes_encoder::{Clock, Timestamp};

const SECOND: u64 = 1_000_000_000;

pub fn nanos(clock: libc::clockid_t) -> u64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: it writes only the time.
    unsafe { libc::clock_gettime(clock, &mut time) };
    time.tv_sec as u64 * SECOND + time.tv_nsec as u64
}

#[cfg(target_arch = "x86_64")]
pub mod counter {
    use std::arch::x86_64::_rdtsc;

    /// The kernel offers the counter only while it runs evenly, and alike on all cores.
    pub fn is_steady() -> bool {
        let path = c"/sys/devices/system/clocksource/clocksource0/available_clocksource";
        let mut buffer = [0; 128];
        let list = crate::system::read_file(path, &mut buffer).unwrap_or_default();
        list.split(u8::is_ascii_whitespace).any(|name| name == b"tsc")
    }

    #[inline(always)]
    pub fn read() -> u64 {
        // SAFETY: every x86-64 has this instruction.
        unsafe { _rdtsc() }
    }
}

#[cfg(not(target_arch = "x86_64"))]
pub mod counter {
    pub fn is_steady() -> bool {
        false
    }

    pub fn read() -> u64 {
        super::nanos(libc::CLOCK_MONOTONIC)
    }
}

/// The ticks and one of the system's clocks, at one time.
struct Moment {
    ticks: u64,
    nanos: u64,
}

/// The process's source of ticks, with their rate and their place in UTC.
#[derive(Clone, Copy)]
pub struct Source {
    counter: bool,
    hz: u64,
    /// When tick 0 was, in nanoseconds since 1970.
    anchor: i64,
}

impl Source {
    /// Takes 2 ms with the counter, which gives its rate to about ten parts in a million.
    pub fn calibrate(allow_counter: bool) -> Self {
        let mut source =
            Self { counter: allow_counter && counter::is_steady(), hz: SECOND, anchor: 0 };
        if source.counter {
            let first = source.together(libc::CLOCK_MONOTONIC);
            while nanos(libc::CLOCK_MONOTONIC) < first.nanos + 2_000_000 {}
            let last = source.together(libc::CLOCK_MONOTONIC);
            let ticks = u128::from(last.ticks.saturating_sub(first.ticks));
            source.hz = (ticks * u128::from(SECOND) / u128::from(last.nanos - first.nanos)) as u64;
        }
        let now = source.together(libc::CLOCK_REALTIME);
        let since_zero = i128::from(now.ticks) * i128::from(SECOND) / i128::from(source.hz.max(1));
        source.anchor = (i128::from(now.nanos) - since_zero) as i64;
        source
    }

    /// The least disturbed of several tries.
    fn together(self, clock: libc::clockid_t) -> Moment {
        let tries = (0..16).map(|_| (self.read(), nanos(clock), self.read()));
        let best = tries.min_by_key(|&(before, _, after)| after.wrapping_sub(before));
        let (before, nanos, after) = best.unwrap_or_default();
        Moment { ticks: before.midpoint(after), nanos }
    }

    pub fn is_counter(self) -> bool {
        self.counter
    }

    #[inline(always)]
    pub fn read(self) -> u64 {
        if self.counter { counter::read() } else { nanos(libc::CLOCK_MONOTONIC) }
    }
}

/// The encoder's clock. It is told each event's time, which for a signal handler's may be past.
pub struct Told {
    pub source: Source,
    pub ticks: u64,
}

impl Clock for Told {
    #[inline(always)]
    fn now(&mut self) -> u64 {
        self.ticks
    }

    fn hz(&self) -> u64 {
        self.source.hz
    }

    fn anchor(&self) -> Option<Timestamp> {
        Some(Timestamp::from_unix_nanos(self.source.anchor))
    }
}
