//! A recorder's ring, and the small types that own the parts of its state.
//!
//! The memory is a circle of pages. With the lock held, an event reads the clock and appends one
//! record to the open page. A page starts with the time and the context that its records need, so any
//! page can be dropped whole.
//!
//! | Module | Owns |
//! |---|---|
//! | `shared` | The lock, the gate and the clock, and so the only way to all below |
//! | `append` | The quick way and the slow way of a record |
//! | `gate`, `deferred` | What a handler meets and leaves that breaks into a record |
//! | `state` | The context and the counts |
//! | `hooks` | The way to the code that few programs use |
//! | `pages`, `notes`, `text_table` | The memory |
//! | `time`, `traces`, `listener` | The time, the chosen traces, and a drain that sleeps |

mod append;
mod deferred;
mod gate;
mod hooks;
#[cfg(feature = "async")]
mod listener;
mod notes;
mod pages;
mod shared;
mod state;
mod text_table;
mod time;
mod traces;

pub(super) use hooks::{Cause, Tidy};
pub(super) use notes::{Note, Place, Stage};
pub use pages::MIN_MEMORY;
pub(super) use pages::{Layout, Loan, MOST_PAGE_LEN, Page, Share};
pub use shared::Ring;
pub(super) use shared::{Guard, Takeover};
pub(super) use state::{Context, State};
pub(super) use text_table::{Found, Text, Vacancy};
pub use traces::TraceMemory;
