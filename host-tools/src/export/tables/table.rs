//! A table, and its form as text.

use std::fmt::{self, Display};

use crate::text::Harmless;

/// Nanoseconds, to three digits in a fitting unit.
pub(crate) struct Span(pub(crate) Option<u64>);

impl Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const UNITS: [(f64, &str); 6] =
            [(864e11, "d"), (36e11, "h"), (6e10, "min"), (1e9, "s"), (1e6, "ms"), (1e3, "µs")];
        let Some(nanos) = self.0 else { return f.pad("-") };
        let Some((size, unit)) = UNITS.iter().find(|(size, _)| nanos as f64 >= *size) else {
            return f.pad(&format!("{nanos} ns"));
        };
        let value = nanos as f64 / size;
        let decimals = usize::from(value < 100.0) + usize::from(value < 10.0);
        f.pad(&format!("{value:.decimals$} {unit}"))
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Cell {
    Count(u64),
    Nanos(Option<u64>),
    /// From 0 to 1.
    Share(f64),
    /// 0.2 is a fifth more.
    Change(Option<f64>),
    Empty,
}

impl Cell {
    /// What it is sorted by.
    pub(crate) fn number(self) -> f64 {
        match self {
            Self::Count(number) | Self::Nanos(Some(number)) => number as f64,
            Self::Share(number) | Self::Change(Some(number)) => number,
            Self::Nanos(None) | Self::Change(None) | Self::Empty => 0.0,
        }
    }
}

impl Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Count(count) => count.fmt(f),
            Self::Nanos(nanos) => Span(nanos).fmt(f),
            Self::Share(share) => f.pad(&format!("{:.1}%", 100.0 * share)),
            Self::Change(Some(change)) => f.pad(&format!("{:+}%", (100.0 * change).round() as i64)),
            Self::Change(None) | Self::Empty => f.pad("-"),
        }
    }
}

/// What a column is called in text, in at most ten characters, and on a page.
pub(crate) type Heading = [&'static str; 2];

#[derive(Default)]
pub(crate) struct Row {
    pub(crate) name: String,
    /// What a page shows when the name is pointed at.
    pub(crate) details: String,
    pub(crate) remark: String,
    pub(crate) cells: Vec<Cell>,
}

impl Row {
    pub(crate) fn new(name: &str, cells: impl Into<Vec<Cell>>) -> Self {
        Self { name: name.into(), cells: cells.into(), ..Self::default() }
    }
}

pub(crate) struct Table {
    /// Of its panel on a page.
    pub(crate) title: &'static str,
    /// Over the names.
    pub(crate) subject: Heading,
    pub(crate) columns: &'static [Heading],
    pub(crate) rows: Vec<Row>,
}

/// An empty line and then the table, or nothing if it has no rows.
impl Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.rows.is_empty() {
            return Ok(());
        }
        writeln!(f)?;
        for [heading, _] in self.columns {
            write!(f, "{heading:>10} ")?;
        }
        writeln!(f, " {}", self.subject[0])?;
        for row in &self.rows {
            for cell in &row.cells {
                write!(f, "{cell:>10} ")?;
            }
            let space = if row.remark.is_empty() { "" } else { " " };
            writeln!(f, " {}{space}{}", Harmless(&row.name), Harmless(&row.remark))?;
        }
        Ok(())
    }
}
