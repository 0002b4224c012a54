//! The set-up before `recorder!` and `flight_recorder!`, which released programs still use.

#[cfg(feature = "recorder")]
mod cell;
#[cfg(feature = "recorder")]
mod encoder_sites;
pub(crate) mod flight;
#[cfg(feature = "recorder")]
mod salvage;
#[cfg(feature = "recorder")]
pub(crate) mod shared;
