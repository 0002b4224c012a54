//! Ready-made places for frames to go.

#[cfg(feature = "defmt")]
pub(crate) mod defmt;
#[cfg(feature = "std")]
pub(crate) mod files;
pub mod queue;
#[cfg(feature = "rtt")]
pub(crate) mod rtt;
