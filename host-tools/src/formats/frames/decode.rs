//! From one boot's frames to its traces and events.

use bxes_encoder::wire::frame::{self, Frame};
use bxes_encoder::wire::warnings::{Trouble, Warnings};
use bxes_encoder::{Lifecycle, keys};

use super::boots::Boot;
use super::chains::{Chains, Medium};
use super::definitions::Definitions;
use super::expand::{Event, Expander, Flaw, Kind};
use super::open_calls::{Jump, OpenCalls};
use super::playhead::Playhead;
use super::properties::TraceDescription;
use super::quick::Quick;
use super::timebase::Timebase;
use super::traces::{Current, Traces};
use crate::error::Result;
use crate::formats::reader::Intake;
use crate::formats::trouble::report_trouble;
use crate::model::{AttributeList, Head, Report, Time, TraceId, Value};
use crate::symbols::Program;

/// So many events at one time are a sign that the clock does not run.
const MANY_AT_ONCE: u64 = 10;

/// Where an event is in the log.
#[derive(Clone, Copy)]
struct Spot {
    trace: TraceId,
    time: Time,
}

/// What a boot lost.
#[derive(Default)]
struct Losses {
    frames: u64,
    /// Events that are lost and not yet marked.
    unmarked: u64,
    marked: u64,
    /// Those of the marked that came before the first event which is there.
    at_start: u64,
    /// Jumps whose `setjmp` is not in the capture.
    blind_jumps: u64,
}

struct Decoder<'a> {
    intake: &'a mut Intake,
    definitions: Definitions,
    expander: Expander,
    traces: Traces,
    /// The boot describes no trace beside its own.
    has_one_trace: bool,
    open_calls: OpenCalls,
    quick: Quick,
    timebase: Timebase,
    /// The position of the next event.
    position: u64,
    first_time: Option<Time>,
    last: Option<Spot>,
    losses: Losses,
    warnings: Warnings,
    is_flushed: bool,
}

impl Decoder<'_> {
    fn lose(&mut self, events: u64) {
        self.losses.unmarked = self.losses.unmarked.saturating_add(events);
    }

    /// Marks a loss after the last event, or failing one, at the place given.
    #[cold]
    fn mark_gap(&mut self, otherwise: Spot) -> Result<()> {
        let Spot { trace, time } = self.last.unwrap_or(otherwise);
        let lost = std::mem::take(&mut self.losses.unmarked);
        self.losses.marked = self.losses.marked.saturating_add(lost);
        if self.last.is_none() {
            self.losses.at_start = lost;
        }
        self.intake.builder.gap(trace, Some(time), lost)?;
        // The lost events may be any trace's, and so may be the exit of any open call.
        for other in self.open_calls.forget().into_iter().filter(|&other| other != trace) {
            self.intake.builder.gap(other, Some(time), 0)?;
        }
        Ok(())
    }

    /// Takes the calls' edges that come next, as far as that is quick.
    #[inline(always)]
    fn edges(&mut self, trace: TraceId, playhead: &mut Playhead) -> Result<()> {
        let names = (&self.definitions.ids, &self.expander);
        let builder = &mut self.intake.builder;
        let Some(words) = self.quick.edges(playhead, self.timebase, names, builder, trace)? else {
            return Ok(());
        };
        let stack = self.open_calls.of(trace);
        // In an encoder's only trace nothing depends on which calls are open, which saves time.
        if self.has_one_trace && playhead.version < frame::RECORDER_VERSION {
            stack.may_have_others = true;
        } else {
            stack.edges(words);
        }
        self.position = playhead.position;
        self.last = Some(Spot { trace, time: self.timebase.at(playhead.ticks) });
        Ok(())
    }

    /// Ends the calls that a `longjmp` leaves. If its `setjmp` is unknown, that may be any open one.
    #[cold]
    fn jump_to(&mut self, buffer: u32, Spot { trace, time }: Spot) -> Result<()> {
        let builder = &mut self.intake.builder;
        let stack = self.open_calls.of(trace);
        let depth = stack.depth_at(buffer);
        self.losses.blind_jumps += u64::from(depth.is_none());
        let mark =
            AttributeList::of(&mut builder.dictionary, &[(keys::UNFINISHED, Value::Bool(true))]);
        for name in stack.unwind(depth.unwrap_or(0)) {
            let head = Head { name: Some(name), time: Some(time), lifecycle: Lifecycle::COMPLETE };
            builder.event(trace, head, mark.packed())?;
        }
        Ok(())
    }

    /// `current` is the trace of the event before. Returns that of this one.
    #[inline(always)]
    fn event(&mut self, event: Event, current: Option<Current>) -> Result<Current> {
        let current =
            match current.filter(|it| it.number == event.trace && self.position < it.until) {
                Some(current) => current,
                None => {
                    let coverage = self.expander.coverage;
                    self.traces.at(
                        event.trace,
                        self.position,
                        coverage,
                        &self.definitions,
                        self.intake,
                    )?
                }
            };
        let spot = Spot { trace: current.trace, time: event.when.time(self.timebase) };
        if self.losses.unmarked > 0 {
            self.mark_gap(spot)?;
        }
        let Event { name, lifecycle, kind, .. } = event;
        match kind {
            Kind::Jump(Jump::Set(buffer)) => self.open_calls.of(spot.trace).set_jump(buffer),
            Kind::Jump(Jump::Go(buffer)) => self.jump_to(buffer, spot)?,
            Kind::Plain | Kind::OfInstance => {
                if lifecycle != Lifecycle::NONE {
                    self.open_calls.of(spot.trace).event(name, lifecycle, kind == Kind::OfInstance);
                }
                let head = Head { name: Some(name), time: Some(spot.time), lifecycle };
                self.intake.builder.event(spot.trace, head, self.expander.attributes())?;
            }
        }
        self.first_time.get_or_insert(spot.time);
        self.last = Some(spot);
        Ok(current)
    }

    fn frame(&mut self, frame: &Frame) -> Result<()> {
        let header = &frame.header;
        self.lose(header.chain.position.saturating_sub(self.position));
        self.position = header.chain.position;
        self.warnings = self.warnings.merged(header.start.warnings);
        self.is_flushed = frame.flags & frame::FLUSHED != 0;
        self.timebase.follow(header, self.definitions.anchor);

        let mut playhead = self.expander.begin(frame, &mut self.definitions);
        let mut current: Option<Current> = None;
        loop {
            if let Some(Current { number, trace, until: u64::MAX }) = current
                && number == playhead.trace
                && self.losses.unmarked == 0
                && self.expander.is_between_events()
            {
                self.edges(trace, &mut playhead)?;
            }
            match self.expander.next(&mut playhead, &mut self.definitions, self.intake) {
                Ok(None) => return Ok(()),
                Ok(Some(event)) => current = Some(self.event(event, current)?),
                Err(Flaw::Incomplete) => self.lose(1),
                Err(Flaw::Misfit) => {
                    self.lose(1);
                    self.intake.builder.report.warn("an event's values do not fit its definition");
                }
                Err(Flaw::Malformed(rest)) => {
                    let report = &mut self.intake.builder.report;
                    report.damaged_bytes += rest as u64;
                    report.warn("a frame passes its check, but its records are malformed");
                    continue;
                }
                Err(Flaw::Failed(error)) => return Err(error),
            }
            self.position = playhead.position;
        }
    }

    /// `sequence` is that of the first frame that is due. `own` is the trace of the stream itself.
    fn all_frames(
        &mut self,
        chains: &Chains,
        boot: &Boot,
        mut sequence: u64,
        own: TraceId,
    ) -> Result<()> {
        let mut last_ticks = 0;
        for stretch in &boot.stretches {
            let skipped = stretch.frames.start() - sequence;
            let warnings = chains.all[stretch.chain].first.start.warnings;
            if skipped > 0 && warnings.has(Trouble::TaskIdsReused) {
                self.expander.coverage.trusted_from = *stretch.frames.start();
            }
            self.losses.frames += skipped;
            sequence = stretch.frames.end() + 1;
            stretch.all_frames(chains, |frame| {
                last_ticks = frame.header.start.ticks;
                self.frame(frame)
            })?;
        }
        if self.losses.unmarked > 0 {
            self.mark_gap(Spot { trace: own, time: self.timebase.at(last_ticks) })?;
        }
        Ok(())
    }

    /// `overwritten` of the lost events are no loss.
    fn tell(self, place: &str, overwritten: u64) {
        let report = &mut self.intake.builder.report;
        let unknown = self.expander.unknown + self.traces.unknown;
        report.unknown_names += unknown;
        report.note_count(
            overwritten,
            format_args!("{place}: older events that the ring no longer holds"),
        );
        report.note_count(
            self.losses.blind_jumps,
            format_args!("{place}: jumps to an unknown setjmp, which end all calls of their trace"),
        );
        report.warn_count(self.losses.frames, format_args!("{place}: frames missing"));
        let lost = self.losses.marked - overwritten;
        report.warn_count(lost, format_args!("{place}: events lost, and marked by {}", keys::GAP));
        tell_of_names(report, place, unknown, &self.expander, &self.definitions.program);
        report.warn_count(
            self.definitions.not_utf8,
            format_args!("{place}: strings that are not UTF-8"),
        );
        report_trouble(report, place, self.warnings);
        if !self.is_flushed {
            report.warn(format_args!(
                "{place}: the capture is cut short, so later events may be missing"
            ));
        }
        let kept = self.position.saturating_sub(self.losses.marked);
        if kept >= MANY_AT_ONCE && self.first_time == self.last.map(|last| last.time) {
            report.note(format_args!(
                "{place}: all its events have one time; see that its clock runs"
            ));
        }
    }
}

/// Warns of the `unknown` names of a boot, and of what its program's file gave or could give.
fn tell_of_names(
    report: &mut Report,
    place: &str,
    unknown: u64,
    expander: &Expander,
    program: &Program,
) {
    let advice = program.advice();
    if let count @ 1.. = unknown - expander.unresolved {
        let what = format!("{place}: uses of names whose definition never arrived: {count}");
        if program.is_wanted() {
            report.warn(format_args!("{what}; for those of sites, {advice}"));
        } else {
            report.warn(what);
        }
    }
    if let count @ 1.. = expander.unresolved {
        report.warn(format_args!(
            "{place}: uses of names that only the program has: {count}; {advice}"
        ));
    }
    report.warn_count(
        expander.without_values,
        format_args!("{place}: events whose values are left out, since their types never arrived"),
    );
    if expander.has_used_tables {
        program.warn_unless_proven(report);
    }
}

/// The position before which no frame of `boot` is missing.
fn whole_until(chains: &Chains, boot: &Boot) -> u64 {
    let mut sequence = 0;
    let mut position = 0;
    for stretch in &boot.stretches {
        if *stretch.frames.start() != sequence {
            return position;
        }
        sequence = stretch.frames.end() + 1;
        position = chains.all[stretch.chain].end.position;
    }
    u64::MAX
}

/// Adds the traces of a boot that has frames.
pub(super) fn decode(
    chains: &Chains,
    boot: &Boot,
    mut definitions: Definitions,
    intake: &mut Intake,
) -> Result<()> {
    let run = format!("{:x}", boot.key.run);
    let stream = boot.key.stream;
    definitions.tasks.settle();
    let builder = &mut intake.builder;
    let TraceDescription { occurrences, attributes: metadata } =
        definitions.properties.of(0, &builder.dictionary)?;
    for (key, what) in metadata.view(&builder.dictionary) {
        if let (keys::WARNING, Value::Str(what)) = (key, what) {
            builder.report.warn(format_args!("run {run}: {what}"));
        }
    }
    let mut traces =
        Traces::new(builder.runs.stream(&mut builder.dictionary, &run, stream, metadata.packed()));
    let own =
        traces.make(0, TraceDescription { occurrences, ..TraceDescription::default() }, intake)?;
    traces.make_described(&definitions, intake)?;
    let has_one_trace = intake.builder.input_traces().end == own.0 + 1;

    let mut decoder = Decoder {
        intake,
        definitions,
        expander: Expander::default(),
        traces,
        has_one_trace,
        open_calls: OpenCalls::default(),
        quick: Quick::new(),
        timebase: Timebase::default(),
        position: 0,
        first_time: None,
        last: None,
        losses: Losses::default(),
        warnings: Warnings::NONE,
        is_flushed: false,
    };
    decoder.expander.coverage.whole_until = whole_until(chains, boot);
    // A flight recorder's oldest frames and events are overwritten, which is no loss.
    let is_from_ring =
        boot.stretches.iter().any(|it| chains.all[it.chain].medium != Medium::Stream);
    let first_due = if is_from_ring { *boot.stretches[0].frames.start() } else { 0 };
    decoder.all_frames(chains, boot, first_due, own)?;
    decoder.intake.builder.drop_if_empty(own);
    let overwritten = if is_from_ring { decoder.losses.at_start } else { 0 };
    decoder.tell(&format!("run {run}, stream {stream}"), overwritten);
    Ok(())
}
