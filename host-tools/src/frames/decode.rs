//! From one boot's frames to its traces and events.

use bxes_encoder::wire::frame::{self, Frame};
use bxes_encoder::wire::record::{Carried, Record};
use bxes_encoder::{MAX_ATTRIBUTES, keys};
use hashbrown::HashMap;

use super::boots::Boot;
use super::definitions::Definitions;
use super::timebase::Timebase;
use super::{Captures, Playhead, Step};
use crate::model::{Builder, Edge, Head, PairId, Time, TraceId, ValueId};
use crate::{Progress, Result, Value};

struct Decoder<'a> {
    builder: &'a mut Builder,
    definitions: Definitions,
    origin: Vec<PairId>,
    traces: HashMap<u32, TraceId>,
    /// Attributes that wait for their event.
    pairs: Vec<PairId>,
    edges: [Edge; 128],
    timebase: Timebase,
    /// The frame and the position that should come next.
    sequence: u64,
    position: u64,
    /// The trace and the time of the last event.
    last: Option<(TraceId, Time)>,
    /// Events that are lost and not yet marked.
    unmarked: u64,
    lost: u64,
    unknown: u64,
    flushed: bool,
}

impl Decoder<'_> {
    fn trace(&mut self, id: u32) -> TraceId {
        *self.traces.entry(id).or_insert_with(|| {
            let occurrences = self.definitions.traces.get(&id).copied();
            let mut pairs = self.definitions.properties.remove(&id).unwrap_or_default();
            if id != 0 && occurrences.is_none() && pairs.is_empty() {
                self.unknown += 1;
                let name = format!("<unknown trace {id}>");
                pairs.push(self.builder.dictionary.attribute(keys::NAME, Value::Str(&name)));
            }
            pairs.extend(&self.origin);
            self.builder.trace(pairs, occurrences.unwrap_or(1).into())
        })
    }

    #[inline(always)]
    fn value(&mut self, id: u32) -> ValueId {
        self.definitions.values.get(id).unwrap_or_else(|| self.unknown_value(id))
    }

    #[cold]
    fn unknown_value(&mut self, id: u32) -> ValueId {
        self.unknown += 1;
        self.builder.dictionary.intern_text(&format!("<unknown {id}>"))
    }

    fn attribute(&mut self, key: u32, value: Carried) {
        let key = self.value(key);
        let value = match value {
            Carried::Plain(value) => self.builder.dictionary.intern(value.into()),
            Carried::Text(text) => self.definitions.text(text, &mut self.builder.dictionary),
            Carried::Defined(id) => self.value(id),
        };
        // Older ones belong to an event that was never completed.
        if self.pairs.len() == 2 * MAX_ATTRIBUTES {
            self.pairs.drain(..MAX_ATTRIBUTES);
        }
        self.pairs.push(self.builder.dictionary.intern_pair(key, value));
    }

    /// Marks a loss after the last event, or failing one, at the place given.
    #[cold]
    fn mark_gap(&mut self, otherwise: (TraceId, Time)) -> Result<()> {
        let ((trace, time), lost) =
            (self.last.unwrap_or(otherwise), std::mem::take(&mut self.unmarked));
        self.lost = self.lost.saturating_add(lost);
        self.builder.gap(trace, Some(time), lost)
    }

    /// Takes the call edges that come next while nothing is unusual about them. This is the hot
    /// path; `frame` handles every record, these too.
    #[inline(never)]
    fn edges(&mut self, trace: TraceId, playhead: &mut Playhead) -> Result<u64> {
        let (timebase, values) = (self.timebase, self.definitions.values.dense());
        let (mut done, mut now, mut count) = (playhead.records, playhead.ticks, 0);
        // The id and the name that were entered last.
        let Some(mut caller) = playhead.entered.and_then(|id| Some((id, values(id)?))) else {
            return Ok(0);
        };
        for place in &mut self.edges {
            let mut rest = done;
            let (exit, name, delta, next) = match Record::read_edge(&mut rest) {
                Some(Record::Return { delta }) => (true, caller.1, delta, caller),
                Some(Record::Call { exit, id, delta }) => {
                    let Some(name) = values(id) else { break };
                    (exit, name, delta, if exit { caller } else { (id, name) })
                }
                _ => break,
            };
            let Some(nanos) = timebase.nanos(now.wrapping_add(delta)) else { break };
            *place = Edge { name, exit, nanos };
            (done, now, caller, count) = (rest, now.wrapping_add(delta), next, count + 1);
        }
        (playhead.records, playhead.ticks, playhead.entered) = (done, now, Some(caller.0));
        if let Some(last) = self.edges[..count].last() {
            self.last = Some((trace, Time::from_unix_nanos(last.nanos)));
            self.builder.edges(trace, &self.edges[..count])?;
        }
        Ok(count as u64)
    }

    fn frame(&mut self, frame: &Frame) -> Result<()> {
        let header = &frame.header;
        if header.sequence != self.sequence {
            self.pairs.clear();
        }
        self.sequence = header.sequence + 1;
        self.unmarked = self.unmarked.saturating_add(header.position.saturating_sub(self.position));
        self.flushed = frame.flags & frame::FLUSHED != 0;

        self.timebase.follow(header, self.definitions.anchor);
        let (mut playhead, mut events) = (Playhead::new(frame), 0);
        // The id and the trace of this frame's last event.
        let mut current = None;
        loop {
            if let (Some((id, trace)), 0, []) = (current, self.unmarked, &self.pairs[..])
                && id == playhead.trace
            {
                events += self.edges(trace, &mut playhead)?;
            }
            let (id, lifecycle, time, count) = match playhead.next() {
                Some(Step::Event { id, lifecycle, when, attributes }) => {
                    (id, lifecycle, when.time(self.timebase), attributes)
                }
                Some(Step::Attribute { key, value }) => {
                    self.attribute(key, value);
                    continue;
                }
                Some(Step::Malformed(rest)) => {
                    self.builder.report.damaged_bytes += rest as u64;
                    self.builder
                        .report
                        .warn("a frame passes its check, but its records are malformed");
                    self.pairs.clear();
                    continue;
                }
                None => break,
            };
            events += 1;
            // An event whose attributes lay in a lost frame is lost with them.
            let Some(start) = self.pairs.len().checked_sub(count.into()) else {
                self.unmarked = self.unmarked.saturating_add(1);
                self.pairs.clear();
                continue;
            };
            let trace = match current {
                Some((id, trace)) if id == playhead.trace => trace,
                _ => current.insert((playhead.trace, self.trace(playhead.trace))).1,
            };
            if self.unmarked > 0 {
                self.mark_gap((trace, time))?;
            }
            let head = Head { name: Some(self.value(id)), time: Some(time), lifecycle };
            self.builder.event(trace, head, &self.pairs[start..])?;
            self.pairs.clear();
            self.last = Some((trace, time));
        }
        self.position = header.position.saturating_add(events);
        Ok(())
    }
}

impl Captures {
    /// Adds the traces of every boot.
    pub(crate) fn decode(mut self, builder: &mut Builder, progress: &Progress) -> Result<()> {
        self.spool.progress = progress.clone();
        self.spool.begin_stage("decoding");
        let (mut boots, repeated) = self.boots()?;
        builder.report.repeated_frames += repeated;
        let what = "frames that came again and are used once (boots that repeat each other exactly need run ids of their own)";
        builder.report.note_count(repeated, what);
        boots.reverse();
        while let Some(mut boot) = boots.pop() {
            let definitions = self.definitions(&mut boot, &mut boots, builder)?;
            self.trim_overwritten(&mut boot, &definitions)?;
            match boot.stretches[..] {
                [] => builder.report.warn(format_args!(
                    "run {:x}: all but its last frames are overwritten",
                    boot.key.0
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
    fn trim_overwritten(&self, boot: &mut Boot, definitions: &Definitions) -> Result<()> {
        let oldest = &mut boot.stretches[0];
        if self.chains[oldest.chain].from_ring {
            let mut start = *oldest.frames.start();
            self.stretch(oldest, false, |frame| {
                if !definitions.cover(frame) {
                    start = frame.header.sequence + 1;
                }
                Ok(())
            })?;
            oldest.frames = start..=*oldest.frames.end();
            boot.stretches.retain(|stretch| !stretch.frames.is_empty());
        }
        Ok(())
    }

    fn decode_boot(
        &self,
        boot: &Boot,
        mut definitions: Definitions,
        builder: &mut Builder,
    ) -> Result<()> {
        let (run, stream) = (format!("{:x}", boot.key.0), boot.key.1);
        definitions.name_addresses(|module, address| {
            builder.dictionary.intern_text(&builder.symbols.name(
                module,
                address,
                &mut builder.report,
            ))
        });
        let metadata = definitions.properties.remove(&0).unwrap_or_default();
        let origin = builder.runs.stream(&mut builder.dictionary, &run, stream, &metadata);
        let declared: Vec<u32> = definitions.traces.keys().copied().collect();
        let mut decoder = Decoder {
            builder,
            definitions,
            origin,
            traces: HashMap::new(),
            pairs: Vec::new(),
            edges: [Edge::default(); 128],
            timebase: Timebase::default(),
            sequence: 0,
            position: 0,
            last: None,
            unmarked: 0,
            lost: 0,
            unknown: 0,
            flushed: false,
        };
        let own = decoder.trace(0);
        declared.into_iter().for_each(|id| _ = decoder.trace(id));
        let (mut missing, mut end) = (0u64, 0);
        for stretch in &boot.stretches {
            missing += stretch.frames.start() - decoder.sequence;
            self.stretch(stretch, false, |frame| {
                end = frame.header.ticks;
                decoder.frame(frame)
            })?;
        }
        if decoder.unmarked > 0 {
            decoder.mark_gap((own, decoder.timebase.at(end)))?;
        }
        let Decoder { builder, definitions, lost, unknown, flushed, .. } = decoder;
        builder.drop_if_empty(own);
        let (report, place) = (&mut builder.report, format!("run {run}, stream {stream}"));
        report.unknown_names += unknown;
        report.warn_count(missing, format_args!("{place}: frames missing"));
        report.warn_count(lost, format_args!("{place}: events lost, and marked by {}", keys::GAP));
        report.warn_count(
            unknown,
            format_args!("{place}: uses of names whose definition never arrived"),
        );
        report
            .warn_count(definitions.not_utf8, format_args!("{place}: strings that are not UTF-8"));
        if !flushed {
            report.warn(format_args!(
                "{place}: the capture is cut short, so later events may be missing"
            ));
        }
        Ok(())
    }
}
