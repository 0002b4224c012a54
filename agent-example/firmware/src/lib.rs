//! What the example programs share: the board, and the control loop that they trace.
#![no_std]

pub mod board;
pub mod plant;
