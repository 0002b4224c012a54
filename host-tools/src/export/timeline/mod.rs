//! Timelines for Perfetto, in its own format or in the Trace Event Format.
//!
//! | Module | Job |
//! |---|---|
//! | `canvas` | What a format must be able to draw |
//! | `pftrace`, `protobuf`, `json` | The two formats |
//! | `threads`, `lanes` | Which track each thing goes on |
//! | `calls`, `scheduler` | Draw the traces, and then what the scheduler's events add up to |

mod calls;
mod canvas;
mod json;
mod lanes;
mod pftrace;
mod protobuf;
mod scheduler;
mod threads;

use self::calls::Painter;
use self::canvas::Canvas;
use self::threads::Threads;
use crate::analysis::{Participants, survey, walk};
use crate::bytes::Output;
use crate::error::Result;
use crate::model::{Log, Report};
use crate::style::Style;

const MANY_EVENTS: u64 = 10_000_000;

fn draw<C: Canvas>(log: &Log, canvas: C, report: &mut Report) -> Result<C> {
    let participants = Participants::of(log)?;
    let mut painter = Painter::new(log, Threads::new(canvas, participants.is_some()));
    walk(log, &survey(log)?, &mut painter)?;
    let mut threads = painter.finish(report);
    if let Some(participants) = &participants {
        scheduler::draw(log, participants, &mut threads)?;
    }
    let shifted = "traces whose times are missing or go backwards; a timeline keeps their order";
    report.note_count(log.variants.out_of_order, shifted);
    if log.report.events > MANY_EVENTS {
        report.note("viewers struggle with a timeline this large; cut it with --since, --until, --min-duration or --max-depth");
    }
    Ok(threads.canvas)
}

pub(crate) fn write_json(
    log: &Log,
    out: &mut Output,
    _: &Style,
    report: &mut Report,
) -> Result<()> {
    draw(log, json::Json::new(log, out)?, report)?.finish();
    Ok(())
}

pub(crate) fn write_pftrace(
    log: &Log,
    out: &mut Output,
    _: &Style,
    report: &mut Report,
) -> Result<()> {
    draw(log, pftrace::Packets::new(log, out)?, report).map(drop)
}
