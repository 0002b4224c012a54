//! `host-tools collect`: from live links to files that `assemble` takes.

mod collector;
mod console;
mod defmt;
mod links;
mod listener;
mod options;
mod session;
mod tail;

pub use links::collect;
pub use options::{Link, Options, Serial};
