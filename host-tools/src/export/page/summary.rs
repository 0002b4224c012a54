//! The report's first panel: totals, losses and metadata.

use std::io::Write;

use super::markup::{Text, figure};
use crate::analysis::Stats;
use crate::bytes::Output;
use crate::error::Result;
use crate::model::Log;

const MAX_METADATA: usize = 30;

pub(super) fn write(log: &Log, stats: &Stats, out: &mut Output) -> Result<()> {
    let report = &stats.report;
    out.put("<section id=summary><div class=figures>");
    figure(out, report.events, "events", false)?;
    figure(out, report.traces, "traces", false)?;
    figure(out, stats.distinct_variants, "variants", false)?;
    figure(out, stats.functions.len() as u64, "names", false)?;
    figure(out, report.lost_events, "events lost", true)?;
    figure(out, report.damaged_bytes, "bytes damaged", true)?;
    out.put("</div>");
    for warning in &report.warnings {
        write!(out, "<p class=warning>{}</p>", Text(warning))?;
    }
    out.put("<details><summary>Start, metadata and notes</summary><dl>");
    if let Some(start) = log.start()? {
        write!(out, "<dt>first event<dd>{start}")?;
    }
    for (key, value) in log.metadata().take(MAX_METADATA) {
        write!(out, "<dt>{}<dd>{}", Text(key), Text(&value.to_string()))?;
    }
    for note in &report.notes {
        write!(out, "<dt>note<dd>{}", Text(note))?;
    }
    out.put("</dl></details></section>");
    Ok(())
}
