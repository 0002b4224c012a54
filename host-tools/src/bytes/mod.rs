//! Reading and writing bytes, whatever they mean.

mod decoded;
mod expansion;
mod input;
mod output;
mod region;
mod staged;

pub(crate) use bxes_encoder::wire::{Reader, rarely, unzigzag, zigzag};
pub(crate) use decoded::{Marked, glance};
pub(crate) use expansion::Expansion;
pub(crate) use input::Input;
pub(crate) use output::{Output, put_varint};
pub(crate) use region::{Region, read_exact_at};
pub(crate) use staged::{Staged, Target};
