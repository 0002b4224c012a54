//! CSV.

use std::io::Write;

use super::columns::Table;
use crate::bytes::Output;
use crate::error::Result;
use crate::model::{Log, Report, TimePrecision, Value};
use crate::style::Style;

struct Writer<'a> {
    out: &'a mut Output,
    precision: TimePrecision,
    /// Texts that a spreadsheet would have run as a formula.
    guarded: u64,
    rounded: u64,
}

impl Writer<'_> {
    fn text(&mut self, text: &str) {
        let is_formula =
            text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']);
        self.guarded += u64::from(is_formula);
        let guard = if is_formula { "'" } else { "" };
        // Quotes also tell an empty text from none, and keep a cell whole where `;` divides them.
        if text.is_empty() || text.contains(['"', ',', ';', '\t', '\r', '\n']) {
            let _ = write!(self.out, "\"{guard}{}\"", text.replace('"', "\"\""));
        } else {
            self.out.put(guard);
            self.out.put(text);
        }
    }

    fn row<'v>(&mut self, cells: impl Iterator<Item = Value<'v>>) -> Result<()> {
        for value in cells {
            match value {
                Value::Str(text) => self.text(text),
                Value::Time(time) => {
                    self.rounded += u64::from(time.write(self.out, self.precision))
                }
                Value::Moves(_)
                | Value::Drivers(_)
                | Value::F32(f32::NEG_INFINITY)
                | Value::F64(f64::NEG_INFINITY) => {
                    self.text(&value.to_string());
                }
                _ => write!(self.out, "{value}")?,
            }
            self.out.push(b',');
        }
        self.out.pop();
        self.out.push(b'\n');
        self.out.spill()
    }
}

pub(crate) fn write(log: &Log, out: &mut Output, style: &Style, report: &mut Report) -> Result<()> {
    let table = Table::new(log, &[], report)?;
    let mut writer = Writer { out, precision: style.time_precision, guarded: 0, rounded: 0 };
    writer.row(table.columns.iter().map(|column| Value::Str(&column.name)))?;
    table.rows(report, |row, _| writer.row(row.iter().copied()))?;
    report.rounded(writer.rounded, style.time_precision.unit());
    report.note_count(
        writer.guarded,
        "texts that got a ' before them, so that a spreadsheet does not run them",
    );
    Ok(())
}
