//! The page of what changed between two logs.

use std::io::Write;

use super::markup::{Text, begin_page, end_page, figure, table};
use crate::analysis::comparison::Comparison;
use crate::bytes::Output;
use crate::error::Result;

pub(crate) fn write(comparison: &Comparison, out: &mut Output) -> Result<()> {
    begin_page(out, "What changed")?;
    out.put("<section id=summary><div class=figures>");
    figure(out, comparison.new_functions.len() as u64, "new functions", false)?;
    figure(out, comparison.lost_functions.len() as u64, "lost functions", false)?;
    figure(out, comparison.new_steps() as u64, "new steps", true)?;
    figure(out, comparison.lost_steps() as u64, "lost steps", true)?;
    figure(out, comparison.slower(0.0).len() as u64, "slower functions", true)?;
    out.put("</div><dl>");
    for (side, report) in ["before", "after"].into_iter().zip(comparison.reports()) {
        write!(out, "<dt>{side}<dd>{report}")?;
        for warning in &report.warnings {
            write!(out, "<p class=warning>{}</p>", Text(warning))?;
        }
    }
    out.put("</dl></section>");
    for one in &comparison.tables() {
        table(out, one)?;
    }
    end_page(out);
    Ok(())
}
