//! Which run, stream and trace an event belongs to.

/// Which run and stream an encoder records. A run id alone converts into stream 0 of that run.
///
/// A run is one boot or one process, and should have an id of its own. Each of its encoders,
/// one for each thread or core, needs a stream number of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Origin {
    pub(crate) run: u64,
    pub(crate) stream: u32,
}

impl Origin {
    /// Stream number `stream` of the run `run`.
    pub const fn new(run: u64, stream: u32) -> Self {
        Self { run, stream }
    }
}

impl From<u64> for Origin {
    fn from(run: u64) -> Self {
        Self::new(run, 0)
    }
}

/// A trace that has begun, to [switch](crate::Encoder::switch_trace) back to on the same encoder.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(transparent)]
pub struct Trace(pub(crate) u32);

impl Trace {
    /// The stream's own trace, which holds the events outside any other.
    pub const OWN: Self = Self(0);
}
