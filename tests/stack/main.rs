//! Record, assemble, compare: tests across the encoder and the host.

mod captures;
mod damage;
mod damaged_parts;
mod firmware;
mod frames;
mod parts;
mod properties;
mod replay;
mod support;
mod tables;
mod time;
