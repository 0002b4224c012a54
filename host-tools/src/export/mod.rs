//! Outputs for viewers and data tools, which are written and never read.

mod columns;
pub(crate) mod csv;
pub(crate) mod folded;
pub(crate) mod json_lines;
mod lines;
pub(crate) mod page;
#[cfg(feature = "parquet")]
pub(crate) mod parquet;
pub(crate) mod replay;
mod stacks;
mod tables;
pub(crate) mod text;
pub(crate) mod timeline;
