//! Finds files, and unwraps them into plain streams.

pub(crate) mod defmt;
mod inflate;
mod search;

pub(crate) use inflate::{GZIP_MAGIC, ZIP_MAGIC, gunzip, unzip};
pub(crate) use search::{Found, search};
