//! Finding inputs, reading their bytes, and making outputs appear whole.

mod inflate;
mod input;
mod output;
mod search;
mod staged;

pub(crate) use inflate::{GZIP_MAGIC, ZIP_MAGIC, gunzip, unzip};
pub(crate) use input::Input;
pub(crate) use output::{Output, put_varint};
pub(crate) use search::{Found, search};
pub(crate) use staged::{Staged, Target};
