//! What a program can record, and how each becomes records and notes in the ring.

mod events;
mod functions;
mod kernel;
mod notes;
mod placed;
mod scheduler;
mod texts;
mod time;
mod traces;

pub use functions::Functions;
