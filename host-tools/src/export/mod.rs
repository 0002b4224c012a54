//! Outputs for viewers and data tools, which are written and never read.

mod columns;
pub(crate) mod csv;
pub(crate) mod flame;
#[cfg(feature = "parquet")]
pub(crate) mod parquet;
pub(crate) mod report;
pub(crate) mod timeline;
