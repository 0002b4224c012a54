//! Figures as tables, which a terminal and a page both show.

mod comparison;
mod stats;
mod table;

pub(super) use table::{Cell, Span, Table};
