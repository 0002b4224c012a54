//! CSV.

use std::io::Write;

use super::columns::Table;
use crate::bytes::Output;
use crate::{Log, Report, Result, TimePrecision, Value};

/// Writes a cell and a comma. Returns whether a spreadsheet would have run it as a formula.
fn text(out: &mut Vec<u8>, text: &str) -> bool {
    let formula =
        text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']);
    // Quotes also tell an empty text from none, and keep a cell whole where `;` divides them.
    let quoted = text.is_empty() || text.contains(['"', ',', ';', '\t', '\r', '\n']);
    out.extend(quoted.then_some(b'"').into_iter().chain(formula.then_some(b'\'')));
    out.extend_from_slice(
        if quoted { text.replace('"', "\"\"").into() } else { std::borrow::Cow::from(text) }
            .as_bytes(),
    );
    out.extend(quoted.then_some(b'"').into_iter().chain([b',']));
    formula
}

fn end_row(out: &mut Output) -> Result<()> {
    out.pop();
    out.push(b'\n');
    out.spill()
}

pub(crate) fn write(
    log: &Log,
    out: &mut Output,
    precision: TimePrecision,
    report: &mut Report,
) -> Result<()> {
    let table = Table::new(log, &[], report)?;
    let mut guarded: u64 = table.columns.iter().map(|(name, _)| u64::from(text(out, name))).sum();
    let mut rounded = 0;
    end_row(out)?;
    table.rows(report, |row, _| {
        for &value in row {
            match value {
                Value::Str(words) => guarded += u64::from(text(out, words)),
                Value::Moves(_) | Value::Drivers(_) => _ = text(out, &value.to_string()),
                Value::Time(time) => {
                    rounded += u64::from(time.write(out, precision));
                    out.push(b',');
                }
                Value::F32(f32::NEG_INFINITY) | Value::F64(f64::NEG_INFINITY) => {
                    guarded += u64::from(text(out, "-INF"))
                }
                _ => write!(out, "{value},")?,
            }
        }
        end_row(out)
    })?;
    report.rounded(rounded, precision.unit());
    report.note_count(
        guarded,
        "texts that got a ' before them, so that a spreadsheet does not run them",
    );
    Ok(())
}
