//! The formats that hold a log, a folder for each.

#[cfg(feature = "bbbin")]
pub(crate) mod bbbin;
pub(crate) mod bxes;
pub(crate) mod frames;
#[cfg(feature = "proio")]
pub(crate) mod proio;
#[cfg(feature = "xbin")]
pub(crate) mod xbin;
pub(crate) mod xes;
