//! From one boot's frames to its traces and events.

use bxes_encoder::keys;
use bxes_encoder::wire::frame::{self, Frame};
use bxes_encoder::wire::record::Record;
use bxes_encoder::wire::warnings::{Trouble, Warnings};
use hashbrown::HashMap;

use super::boots::Boot;
use super::definitions::Definitions;
use super::expand::Lexicon;
use super::playhead::{Label, trace_of};
use super::timebase::Timebase;
use super::{Captures, Expanded, Expander, Playhead};
use crate::model::{Builder, Edge, Head, PairId, Time, TraceId};
use crate::{Progress, Result, Value};

/// A trace of the log, as a stream knows it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct TraceKey {
    number: u64,
    /// Which of the tasks that had its id it is, if it is a task that has a description.
    task: Option<usize>,
}

/// The trace that the last event went to. Later ones with its number do, up to the position `until`.
#[derive(Clone, Copy)]
struct Current {
    number: u64,
    trace: TraceId,
    until: u64,
}

/// What a boot lost.
#[derive(Default)]
struct Losses {
    /// Events that are lost and not yet marked.
    unmarked: u64,
    marked: u64,
    /// Those of the marked that came before the first event which is there.
    at_start: u64,
    unknown_traces: u64,
}

struct Decoder<'a> {
    builder: &'a mut Builder,
    definitions: Definitions,
    expander: Expander,
    origin: Vec<PairId>,
    traces: HashMap<TraceKey, TraceId>,
    edges: [Edge; 128],
    timebase: Timebase,
    /// The position of the next event.
    position: u64,
    /// The trace and the time of the last event.
    last: Option<(TraceId, Time)>,
    losses: Losses,
    warnings: Warnings,
    flushed: bool,
}

impl Decoder<'_> {
    fn trace(&mut self, key: TraceKey) -> TraceId {
        *self.traces.entry(key).or_insert_with(|| {
            let TraceKey { number, task } = key;
            let occurrences = self.definitions.traces.get(&number).copied();
            let mut pairs = match task {
                Some(index) => self.definitions.tasks.of((number / 2) as u16)[index].pairs.clone(),
                None => self.definitions.properties.remove(&number).unwrap_or_default(),
            };
            if number != 0 && occurrences.is_none() && pairs.is_empty() {
                self.losses.unknown_traces += 1;
                let name = format!("<unknown trace {number}>");
                pairs.push(self.builder.dictionary.attribute(keys::NAME, Value::Str(&name)));
            }
            pairs.extend(&self.origin);
            self.builder.trace(pairs, occurrences.unwrap_or(1).into())
        })
    }

    /// The trace that `number` stands for at the present position.
    fn current(&mut self, number: u64) -> Current {
        let id = u16::try_from(number / 2).ok().filter(|&id| number.is_multiple_of(2) && id != 0);
        let tasks = &self.definitions.tasks;
        let task = id.and_then(|id| tasks.at(id, self.position, self.expander.coverage));
        let described = id.map_or(&[][..], |id| tasks.of(id));
        let next = described.get(described.partition_point(|it| it.since <= self.position));
        let until = next.map_or(u64::MAX, |it| it.since);
        Current { number, trace: self.trace(TraceKey { number, task }), until }
    }

    /// Makes the traces that were described, so that those without events are in the log too.
    fn make_described_traces(&mut self) {
        let Definitions { traces, tasks, .. } = &self.definitions;
        let mut described: Vec<TraceKey> =
            traces.keys().map(|&number| TraceKey { number, task: None }).collect();
        for id in tasks.ids().filter(|&id| id != 0) {
            let each = (0..tasks.of(id).len()).map(Some);
            described.extend(each.map(|task| TraceKey { number: trace_of(id), task }));
        }
        described.sort_by_key(|key| key.number);
        for key in described {
            self.trace(key);
        }
    }

    /// Marks a loss after the last event, or failing one, at the place given.
    #[cold]
    fn mark_gap(&mut self, otherwise: (TraceId, Time)) -> Result<()> {
        let (trace, time) = self.last.unwrap_or(otherwise);
        let lost = std::mem::take(&mut self.losses.unmarked);
        self.losses.marked = self.losses.marked.saturating_add(lost);
        if self.last.is_none() {
            self.losses.at_start = lost;
        }
        self.builder.gap(trace, Some(time), lost)
    }

    /// Takes the call edges that come next while nothing is unusual about them. This is the hot
    /// path; `frame` handles every record, these too.
    #[inline(never)]
    fn edges<const VERSION: u8>(&mut self, trace: TraceId, playhead: &mut Playhead) -> Result<()> {
        let (timebase, names) = (self.timebase, self.definitions.ids.texts.dense());
        let Some(Label::Text(mut entered)) = playhead.entered else { return Ok(()) };
        let Some(mut entered_name) = names(entered) else { return Ok(()) };
        let (mut done, mut now, mut count) = (playhead.records, playhead.ticks, 0);
        for place in &mut self.edges {
            let mut rest = done;
            let (exit, id, name, delta) = match Record::read_edge(&mut rest, VERSION) {
                Some(Record::Return { delta }) => (true, entered, entered_name, delta),
                Some(Record::Call { exit, id, delta }) => {
                    let Some(name) = names(id) else { break };
                    (exit, id, name, delta)
                }
                _ => break,
            };
            let Some(nanos) = timebase.nanos(now.wrapping_add(delta)) else { break };
            *place = Edge { name, exit, nanos };
            if !exit {
                entered = id;
                entered_name = name;
            }
            done = rest;
            now = now.wrapping_add(delta);
            count += 1;
        }
        playhead.records = done;
        playhead.ticks = now;
        playhead.entered = Some(Label::Text(entered));
        if let Some(last) = self.edges[..count].last() {
            playhead.position = playhead.position.saturating_add(count as u64);
            self.position = playhead.position;
            self.last = Some((trace, Time::from_unix_nanos(last.nanos)));
            self.builder.edges(trace, &self.edges[..count])?;
        }
        Ok(())
    }

    fn frame(&mut self, frame: &Frame) -> Result<()> {
        let header = &frame.header;
        let skipped = header.chain.position.saturating_sub(self.position);
        self.losses.unmarked = self.losses.unmarked.saturating_add(skipped);
        self.position = header.chain.position;
        self.warnings = self.warnings.merged(header.start.warnings);
        self.flushed = frame.flags & frame::FLUSHED != 0;
        self.timebase.follow(header, self.definitions.anchor);

        let mut playhead = self.expander.begin(frame, &mut self.definitions);
        let mut current: Option<Current> = None;
        loop {
            if let Some(Current { number, trace, until: u64::MAX }) = current
                && number == playhead.trace
                && self.losses.unmarked == 0
                && self.expander.is_between_events()
            {
                match playhead.version {
                    frame::FIRST_VERSION => {
                        self.edges::<{ frame::FIRST_VERSION }>(trace, &mut playhead)?
                    }
                    _ => self.edges::<{ frame::VERSION }>(trace, &mut playhead)?,
                }
            }
            let Some(next) = self.expander.next(&mut playhead, &mut self.definitions, self.builder)
            else {
                return Ok(());
            };
            match next {
                Expanded::Event(event, when) => {
                    let holds = |it: &Current| it.number == event.trace && self.position < it.until;
                    let found = current.filter(holds).unwrap_or_else(|| self.current(event.trace));
                    let (trace, time) = (current.insert(found).trace, when.time(self.timebase));
                    if self.losses.unmarked > 0 {
                        self.mark_gap((trace, time))?;
                    }
                    let head = Head {
                        name: Some(event.name),
                        time: Some(time),
                        lifecycle: event.lifecycle,
                    };
                    self.builder.event(trace, head, self.expander.pairs())?;
                    self.last = Some((trace, time));
                }
                Expanded::Incomplete => {
                    self.losses.unmarked = self.losses.unmarked.saturating_add(1)
                }
                Expanded::Misfit => {
                    self.losses.unmarked = self.losses.unmarked.saturating_add(1);
                    self.builder.report.warn("an event's values do not fit its definition");
                }
                Expanded::Malformed(rest) => {
                    self.builder.report.damaged_bytes += rest as u64;
                    self.builder
                        .report
                        .warn("a frame passes its check, but its records are malformed");
                    continue;
                }
            }
            self.position = playhead.position;
        }
    }
}

impl Captures {
    /// Adds the traces of every boot.
    pub(crate) fn decode(mut self, builder: &mut Builder, progress: &Progress) -> Result<()> {
        self.add_dumps()?;
        self.spool.progress = progress.clone();
        self.spool.begin_stage("decoding");
        let (mut boots, repeated) = self.boots()?;
        builder.report.repeated_frames += repeated;
        let what = "frames that came again and are used once (boots that repeat each other exactly need run ids of their own)";
        builder.report.note_count(repeated, what);
        boots.reverse();
        while let Some(mut boot) = boots.pop() {
            let mut definitions = self.definitions(&mut boot, &mut boots, builder)?;
            self.trim_overwritten(&mut boot, &mut definitions)?;
            match boot.stretches[..] {
                [] => builder.report.note(format_args!(
                    "run {:x}: all but its last frames are overwritten",
                    boot.key.run
                )),
                _ => self.decode_boot(&boot, definitions, builder)?,
            }
        }
        Ok(())
    }

    /// Gathers a boot's definitions. If those after a gap contradict those before it, the frames
    /// from that gap on are another boot's, and move to `others`.
    fn definitions(
        &self,
        boot: &mut Boot,
        others: &mut Vec<Boot>,
        builder: &mut Builder,
    ) -> Result<Definitions> {
        let (mut definitions, mut last_gap) = (Definitions::default(), 0);
        for (index, stretch) in boot.stretches.iter().enumerate() {
            if index > 0 && boot.stretches[index - 1].frames.end() + 1 != *stretch.frames.start() {
                last_gap = index;
            }
            self.stretch(stretch, true, |frame| {
                definitions.learn(frame, &mut builder.dictionary);
                Ok(())
            })?;
            if definitions.contradicted && last_gap > 0 {
                others.push(Boot { key: boot.key, stretches: boot.stretches.split_off(last_gap) });
                return self.definitions(boot, others, builder);
            }
            if std::mem::take(&mut definitions.contradicted) {
                builder.report.warn("a stream defines an id in two ways; the first is used");
            }
        }
        Ok(definitions)
    }

    /// A flight recorder's oldest frames may have outlived the definitions they need. They go
    /// the way of those, and count as lost.
    fn trim_overwritten(&self, boot: &mut Boot, definitions: &mut Definitions) -> Result<()> {
        let oldest = &mut boot.stretches[0];
        let chain = &self.chains[oldest.chain];
        if chain.from_ring && !chain.from_pages {
            let mut start = *oldest.frames.start();
            self.stretch(oldest, false, |frame| {
                if !definitions.cover(frame) {
                    start = frame.header.chain.sequence + 1;
                }
                Ok(())
            })?;
            oldest.frames = start..=*oldest.frames.end();
            boot.stretches.retain(|stretch| !stretch.frames.is_empty());
        }
        Ok(())
    }

    /// The position before which no frame of `boot` is missing.
    fn whole_until(&self, boot: &Boot) -> u64 {
        let (mut sequence, mut position) = (0, 0);
        for stretch in &boot.stretches {
            if *stretch.frames.start() != sequence {
                return position;
            }
            sequence = stretch.frames.end() + 1;
            position = self.chains[stretch.chain].end.position;
        }
        u64::MAX
    }

    fn decode_boot(
        &self,
        boot: &Boot,
        mut definitions: Definitions,
        builder: &mut Builder,
    ) -> Result<()> {
        let (run, stream) = (format!("{:x}", boot.key.run), boot.key.stream);
        definitions.name_addresses(|module, address| builder.function(module, address));
        definitions.name_tasks(&mut builder.dictionary, |address| {
            builder.symbols.task(address, &mut builder.report)
        });
        definitions.tasks.settle();
        let metadata = definitions.properties.remove(&0).unwrap_or_default();
        let origin = builder.runs.stream(&mut builder.dictionary, &run, stream, &metadata);
        let mut decoder = Decoder {
            builder,
            definitions,
            expander: Expander::default(),
            origin,
            traces: HashMap::new(),
            edges: [Edge::default(); 128],
            timebase: Timebase::default(),
            position: 0,
            last: None,
            losses: Losses::default(),
            warnings: Warnings::NONE,
            flushed: false,
        };
        decoder.expander.coverage.whole_until = self.whole_until(boot);
        let own = decoder.trace(TraceKey { number: 0, task: None });
        decoder.make_described_traces();

        // A flight recorder's oldest frames and events are overwritten, which is no loss.
        let from_ring = boot.stretches.iter().any(|stretch| self.chains[stretch.chain].from_ring);
        let mut sequence = if from_ring { *boot.stretches[0].frames.start() } else { 0 };
        let (mut missing, mut end) = (0u64, 0);
        for stretch in &boot.stretches {
            let skipped = stretch.frames.start() - sequence;
            let warnings = self.chains[stretch.chain].first.start.warnings;
            if skipped > 0 && warnings.has(Trouble::TaskIdsReused) {
                decoder.expander.coverage.trusted_from = *stretch.frames.start();
            }
            missing += skipped;
            sequence = stretch.frames.end() + 1;
            self.stretch(stretch, false, |frame| {
                end = frame.header.start.ticks;
                decoder.frame(frame)
            })?;
        }
        if decoder.losses.unmarked > 0 {
            decoder.mark_gap((own, decoder.timebase.at(end)))?;
        }

        let Decoder { builder, definitions, expander, losses, warnings, flushed, .. } = decoder;
        builder.drop_if_empty(own);
        let (report, place) = (&mut builder.report, format!("run {run}, stream {stream}"));
        let overwritten = if from_ring { losses.at_start } else { 0 };
        let unknown = expander.unknown + losses.unknown_traces;
        report.unknown_names += unknown;
        report.note_count(
            overwritten,
            format_args!("{place}: older events that the ring no longer holds"),
        );
        report.warn_count(missing, format_args!("{place}: frames missing"));
        report.warn_count(
            losses.marked - overwritten,
            format_args!("{place}: events lost, and marked by {}", keys::GAP),
        );
        report.warn_count(
            unknown,
            format_args!("{place}: uses of names whose definition never arrived"),
        );
        report
            .warn_count(definitions.not_utf8, format_args!("{place}: strings that are not UTF-8"));
        report.device_warnings(&place, warnings);
        if !flushed {
            report.warn(format_args!(
                "{place}: the capture is cut short, so later events may be missing"
            ));
        }
        Ok(())
    }
}
