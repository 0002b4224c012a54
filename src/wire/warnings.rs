//! What a device has to tell of its own trouble.

/// Trouble since the stream began. Every later frame repeats it, so no loss of frames hides it.
///
/// The low byte has a bit for each kind, and the rest counts lost notes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(transparent)]
pub struct Warnings(pub u32);

/// A kind of trouble.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Trouble {
    /// A handler broke into a step that may have had something to record, or a step came too early.
    StepLost = 1,
    /// A 64-bit clock stepped back, and time held still.
    WideClockBack = 2,
    /// A counter stepped back or was silent for almost a whole wrap, and time held still.
    ClockHeld = 4,
    /// The same with a counter of under 32 bits, where it was taken for a wrap.
    ClockDoubtful = 8,
    /// More tasks had a trace of their own choice than can be remembered.
    TooManyCases = 16,
    /// An RTOS port met more tasks than it can tell apart.
    TooManyTasks = 32,
    /// A task's id may have been declared twice. That is no loss, but after a gap the host takes a
    /// description to hold only if it comes again.
    TaskIdsReused = 64,
    /// A trace in parts had no event to carry its attributes.
    EmptyTrace = 128,
}

impl Warnings {
    pub const NONE: Self = Self(0);
    const NOTE: u32 = 1 << 8;

    #[must_use]
    #[inline(always)]
    pub(crate) const fn with(self, trouble: Trouble) -> Self {
        Self(self.0 | trouble as u32)
    }

    pub const fn has(self, trouble: Trouble) -> bool {
        self.0 & trouble as u32 != 0
    }

    /// Counts a note that will never arrive: metadata, a task, a trace's attribute or a module.
    #[must_use]
    #[inline(always)]
    pub(crate) const fn with_lost_note(self) -> Self {
        match self.0.checked_add(Self::NOTE) {
            Some(more) => Self(more),
            None => self,
        }
    }

    pub const fn lost_notes(self) -> u32 {
        self.0 / Self::NOTE
    }

    /// All that either of two frames of a stream says.
    #[must_use]
    pub fn merged(self, other: Self) -> Self {
        let kinds = (self.0 | other.0) % Self::NOTE;
        Self((self.lost_notes().max(other.lost_notes()) * Self::NOTE) | kinds)
    }
}
