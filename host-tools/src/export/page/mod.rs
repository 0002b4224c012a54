//! The report: one HTML file that needs no network. Its size does not grow with the events.
//!
//! `markup` has what all pages share, and `comparison` is the page of `diff`. Each other module is a
//! panel, which leaves itself out if it has nothing to say.

mod around;
pub(crate) mod comparison;
mod flame_graph;
mod follows;
mod markup;
mod schedule;
mod summary;
mod variants;

use self::follows::Follows;
use self::markup::{begin_page, end_page, table};
use super::stacks::Stacks;
use crate::analysis::{Overlaps, Stats, Steps, walk};
use crate::bytes::Output;
use crate::error::Result;
use crate::model::{Log, Report};
use crate::style::Style;

struct Graphs {
    stacks: Stacks,
    follows: Follows,
}

impl Graphs {
    fn of(log: &Log, overlaps: &Overlaps) -> Result<Self> {
        let mut both = (Stacks::new(), Follows::new(log));
        walk(log, overlaps, &mut both)?;
        Ok(Self { stacks: both.0, follows: both.1 })
    }
}

pub(crate) fn write(log: &Log, out: &mut Output, _: &Style, report: &mut Report) -> Result<()> {
    let (mut stats, overlaps) = Stats::and_overlaps(log)?;
    stats.add_places(log);
    report.warnings.clone_from(&stats.report.warnings);
    let (steps, graphs) = std::thread::scope(|scope| {
        let steps = scope.spawn(|| Steps::of(log, &overlaps));
        let graphs = Graphs::of(log, &overlaps);
        (steps.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), graphs)
    });
    let steps = steps?;
    let Graphs { stacks, follows } = graphs?;
    report.note_count(
        steps.uncounted,
        "steps of too many kinds to count among a function's neighbours",
    );
    report.note_count(follows.uncounted, "steps of too many kinds to count in what follows what");
    begin_page(out, "Trace report")?;
    summary::write(log, &stats, out)?;
    schedule::write(log, out)?;
    table(out, &stats.task_table())?;
    table(out, &stats.block_table())?;
    flame_graph::write(log, &stats.short_names, &stacks, out)?;
    table(out, &stats.function_table())?;
    around::write(log, &stats, &steps, out)?;
    out.put("<div class=pair>");
    follows.write(log, &stats, out)?;
    if variants::repeat(&stats) {
        variants::write(&stats, out)?;
    }
    table(out, &stats.event_table())?;
    out.put("</div>");
    end_page(out);
    Ok(())
}
