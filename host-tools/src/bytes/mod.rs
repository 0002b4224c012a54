//! Reading and writing bytes, whatever they mean.

mod input;
mod output;
mod staged;

pub(crate) use input::Input;
pub(crate) use output::{Output, put_varint};
pub(crate) use staged::{Staged, Target};
