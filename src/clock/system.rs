//! A clock and run ids for programs that have an operating system.

use std::hash::{BuildHasher, RandomState};
use std::sync::OnceLock;
use std::time::{Instant, SystemTime, UNIX_EPOCH};

use crate::{Clock, Timestamp};

/// The system's monotonic clock, anchored to UTC once for the whole process.
#[derive(Clone, Copy, Debug)]
pub struct SystemClock {
    start: Instant,
    anchor: Timestamp,
}

impl SystemClock {
    /// A clock that agrees with every other `SystemClock` of this process.
    pub fn new() -> Self {
        static SHARED: OnceLock<SystemClock> = OnceLock::new();
        *SHARED.get_or_init(|| Self { start: Instant::now(), anchor: SystemTime::now().into() })
    }
}

impl Default for SystemClock {
    fn default() -> Self {
        Self::new()
    }
}

impl Clock for SystemClock {
    fn now(&mut self) -> u64 {
        self.start.elapsed().as_nanos() as u64
    }

    fn hz(&self) -> u64 {
        1_000_000_000
    }

    fn anchor(&self) -> Option<Timestamp> {
        Some(self.anchor)
    }
}

/// A time outside the range of a timestamp becomes the nearest one inside it.
impl From<SystemTime> for Timestamp {
    fn from(time: SystemTime) -> Self {
        let nanos = match time.duration_since(UNIX_EPOCH) {
            Ok(after) => i64::try_from(after.as_nanos()).unwrap_or(i64::MAX),
            Err(before) => i64::try_from(before.duration().as_nanos()).map_or(i64::MIN, |n| -n),
        };
        Self::from_unix_nanos(nanos)
    }
}

/// A random run id. It has 56 bits, which take 8 bytes of a frame.
pub fn fresh_run_id() -> u64 {
    RandomState::new().hash_one((std::process::id(), SystemTime::now())) >> 8
}
