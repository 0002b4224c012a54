//! The most frequent paths of the traces.

use std::io::Write;

use super::markup::{Count, Text};
use crate::analysis::Stats;
use crate::bytes::Output;
use crate::error::Result;

/// Whether any two traces with activities are the same. If not, variants tell nothing.
pub(super) fn repeat(stats: &Stats) -> bool {
    stats.top_variants.iter().any(|path| path.traces > 1 && path.length > 0)
}

pub(super) fn write(stats: &Stats, out: &mut Output) -> Result<()> {
    out.put("<section id=variants><h2>Variants</h2><p class=hint>");
    write!(
        out,
        "The {} most frequent of {}.</p>",
        stats.top_variants.len(),
        Count(stats.distinct_variants)
    )?;
    for path in &stats.top_variants {
        let share = 100.0 * path.traces as f64 / stats.report.traces.max(1) as f64;
        write!(out, "<div class=variant><div><b>{}</b> {share:.1}%</div><ol>", Count(path.traces))?;
        for run in path.activities.chunk_by(|first, second| first == second) {
            write!(out, "<li>{}", Text(stats.short_names.of(&run[0])))?;
            if run.len() > 1 {
                write!(out, " <small>×{}</small>", run.len())?;
            }
        }
        if path.length == 0 {
            out.put("<li class=more>no activity");
        }
        let more = path.length - path.activities.len() as u64;
        if more > 0 {
            write!(out, "<li class=more>{} more", Count(more))?;
        }
        out.put("</ol></div>");
    }
    out.put("</section>");
    Ok(())
}
