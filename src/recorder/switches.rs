//! Switching recording off: all of it when building, or a category at run time.

use core::sync::atomic::{AtomicU32, Ordering};

/// False if the crate was built with `BXES_RECORDER=off`.
pub const ENABLED: bool = match option_env!("BXES_RECORDER") {
    None => true,
    Some(setting) => match setting.as_bytes() {
        b"" | b"on" => true,
        b"off" => false,
        _ => panic!("BXES_RECORDER must be `on` or `off`"),
    },
};

static SWITCHED_OFF: AtomicU32 = AtomicU32::new(0);

/// One of 32 groups of macro calls, which can be switched off and on at run time. All start on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Category(u32);

impl Category {
    /// Number 0, which a macro call without a category has.
    pub const DEFAULT: Self = Self::new::<0>();

    /// The category with this number, from 0 to 31.
    pub const fn new<const NUMBER: u32>() -> Self {
        Self(const { 1 << NUMBER })
    }

    /// Switches the category on or off. A scope that was entered still records its exit.
    pub fn enable(self, on: bool) {
        // A program without a recorder need not have a critical section.
        #[cfg(target_has_atomic = "32")]
        if on {
            SWITCHED_OFF.fetch_and(!self.0, Ordering::Relaxed);
        } else {
            SWITCHED_OFF.fetch_or(self.0, Ordering::Relaxed);
        }
        #[cfg(not(target_has_atomic = "32"))]
        critical_section::with(|_| {
            let others = SWITCHED_OFF.load(Ordering::Relaxed) & !self.0;
            SWITCHED_OFF.store(if on { others } else { others | self.0 }, Ordering::Relaxed);
        });
    }

    /// Whether macro calls in this category record.
    #[inline]
    pub fn is_enabled(self) -> bool {
        ENABLED && SWITCHED_OFF.load(Ordering::Relaxed) & self.0 == 0
    }
}
