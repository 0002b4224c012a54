//! What a recorder says of its own trouble, in frames or in parts.

use bxes_encoder::wire::warnings::{Trouble, Warnings};

use crate::model::Report;

/// Tells what the recorder of the stream at `place` said of its own trouble.
pub(super) fn report_trouble(report: &mut Report, place: &str, warnings: Warnings) {
    const LOSSES: [(Trouble, &str); 6] = [
        (
            Trouble::StepLost,
            "a call to the recorder came before its start or broke into another, so an event or a description may be missing, and if a handler broke in, the times of its own events may be too early",
        ),
        (Trouble::WideClockBack, "the clock stepped back, and time held still"),
        (
            Trouble::ClockHeld,
            "the clock stepped back, and time held still until it caught up (a silence of almost a whole wrap looks the same)",
        ),
        (
            Trouble::ClockDoubtful,
            "the clock stepped back or was not read for almost a whole wrap; it is taken as a wrap",
        ),
        (
            Trouble::TooManyCases,
            "more than 8 tasks had begun a trace at one time, so the others went back to their own",
        ),
        (
            Trouble::TooManyTasks,
            "there were more tasks than the hooks tell apart, so some share the task `other`; or tasks ran on two cores, so their events and times are mixed up",
        ),
    ];
    for (_, what) in LOSSES.iter().filter(|(trouble, _)| warnings.has(*trouble)) {
        report.warn(format_args!("{place}: {what}"));
    }
    if warnings.has(Trouble::EmptyTrace) {
        report.note(format_args!("{place}: parts keep no attributes of a trace without events"));
    }
    report.warn_count(
        warnings.lost_notes().into(),
        format_args!(
            "{place}: metadata, tasks, trace attributes or modules that the recorder lost"
        ),
    );
}
