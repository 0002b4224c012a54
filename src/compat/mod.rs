//! The set-up before `recorder!` and `flight_recorder!`, which released programs still use.
//!
//! All of it is deprecated and hidden from the API's pages. No other module uses it.
#![allow(deprecated)]

#[cfg(feature = "recorder")]
mod cell;
#[cfg(feature = "recorder")]
mod deferred;
#[cfg(feature = "recorder")]
mod encoder_sites;
pub(crate) mod flight;
#[cfg(feature = "recorder")]
mod salvage;
#[cfg(feature = "recorder")]
pub(crate) mod shared;
