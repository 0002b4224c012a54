//! A layer for the `tracing` crate, so that `#[instrument]` is all that a service needs.
//!
//! ```no_run
//! use bxes_encoder::tracing::{TraceBy, TraceLayer};
//! use tracing_subscriber::prelude::*;
//!
//! let (layer, _guard) = TraceLayer::create("service.frames", TraceBy::RootSpan)?;
//! tracing_subscriber::registry().with(layer).init();
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! - A span is one call, from when it is first entered until it closes. If a child outlives it, it
//!   ends where it was last left. Its fields are on the `start` event, and those recorded later on
//!   the `complete`.
//! - Both have the span's number as [`INSTANCE`](crate::keys::INSTANCE). A `start` or an event has
//!   that of the span around it as [`PARENT`](crate::keys::PARENT).
//! - An event goes by its `name:`, or else by its message if that is fixed text, or else by its file
//!   and line. It also gets `level` and `target`.
//! - A thread of the layer's own writes out what was recorded, four times a second.

mod backlog;
mod call;
mod entry;
mod events;
#[cfg(unix)]
mod exit;
mod fields;
mod guard;
mod layer;
mod lock;
mod messages;
mod signal;
mod sink;
mod stream;
mod streams;
mod timer;

pub use guard::FlushGuard;
pub use layer::{TraceBy, TraceLayer};
