//! Reading captures. Frames wait until all inputs are read, since any may hold a piece of any stream.

use bxes_encoder::wire::frame;

use super::boots::{Boot, Boots};
use super::chains::{Chain, ChainBuilder, Chains, Medium};
use super::decode::decode;
use super::definitions::Definitions;
use super::dump::Dumps;
use super::scan::Scan;
use crate::error::Result;
use crate::formats::reader::{Certainty, Intake, Reader};
use crate::input::Stream;
use crate::model::Builder;

#[derive(Default)]
pub(crate) struct Captures {
    chains: ChainBuilder,
    dumps: Dumps,
}

impl Reader for Captures {
    fn recognise(&self, head: &[u8]) -> Certainty {
        if frame::is_any_in(head) { Certainty::Checksum } else { Certainty::Perhaps }
    }

    fn read(&mut self, stream: Stream, intake: &mut Intake) -> Result<bool> {
        let scan = Scan::new(&mut self.chains, &mut self.dumps);
        let found =
            scan.run(stream.input, &intake.path, intake.is_named, &mut intake.builder.report);
        match found {
            Ok(Some(medium)) => self.chains.end_input(medium),
            _ => self.chains.drop_input(),
        }
        Ok(found?.is_some())
    }

    fn finish(self: Box<Self>, intake: &mut Intake) -> Result<()> {
        let Self { mut chains, dumps } = *self;
        let unresolved = dumps.add_to(&mut chains, &intake.symbols)?;
        chains.end_input(Medium::RingOfPages);
        let chains = chains.finish(&intake.progress)?;
        let Boots { all: mut boots, repeated_frames } = Boots::of(&chains)?;
        intake.is_capture = true;
        let report = &mut intake.builder.report;
        report.repeated_frames += repeated_frames;
        let what = "frames that came again and are used once (boots that repeat each other exactly need run ids of their own)";
        report.note_count(repeated_frames, what);

        let mut builds: Vec<_> = chains.all.iter().map(|chain| chain.build.id).collect();
        builds.sort_unstable();
        builds.dedup();
        intake.symbols.check_builds(&builds, report)?;

        boots.reverse();
        while let Some(mut boot) = boots.pop() {
            let mut definitions = gather(&chains, &mut boot, &mut boots, &mut intake.builder)?;
            definitions.unresolved = unresolved.get(&boot.key).cloned().unwrap_or_default();
            let Chain { version, build, .. } = chains.all[boot.stretches[0].chain];
            let report = &mut intake.builder.report;
            definitions.set_program(intake.symbols.program(version, build.id, report));
            trim_overwritten(&chains, &mut boot, &mut definitions)?;
            if boot.stretches.is_empty() {
                let note =
                    format_args!("run {:x}: all but its last frames are overwritten", boot.key.run);
                intake.builder.report.note(note);
            } else {
                decode(&chains, &boot, definitions, intake)?;
            }
        }
        Ok(())
    }
}

/// Gathers a boot's definitions. If those after a gap contradict those before it, the frames
/// from that gap on are another boot's, and move to `others`.
fn gather(
    chains: &Chains,
    boot: &mut Boot,
    others: &mut Vec<Boot>,
    builder: &mut Builder,
) -> Result<Definitions> {
    let mut definitions = Definitions::default();
    let mut last_gap = 0;
    for (index, stretch) in boot.stretches.iter().enumerate() {
        if index > 0 && boot.stretches[index - 1].frames.end() + 1 != *stretch.frames.start() {
            last_gap = index;
        }
        stretch
            .defining_frames(chains, |frame| definitions.learn(frame, &mut builder.dictionary))?;
        if definitions.is_contradicted && last_gap > 0 {
            others.push(Boot { key: boot.key, stretches: boot.stretches.split_off(last_gap) });
            return gather(chains, boot, others, builder);
        }
        if std::mem::take(&mut definitions.is_contradicted) {
            builder.report.warn("a stream defines an id in two ways; the first is used");
        }
    }
    Ok(definitions)
}

/// A flight recorder's oldest frames may have outlived the definitions they need. They go
/// the way of those, and count as lost.
fn trim_overwritten(chains: &Chains, boot: &mut Boot, definitions: &mut Definitions) -> Result<()> {
    let oldest = &mut boot.stretches[0];
    if chains.all[oldest.chain].medium != Medium::RingOfFrames {
        return Ok(());
    }
    let mut start = *oldest.frames.start();
    oldest.all_frames(chains, |frame| {
        if !definitions.cover(frame) {
            start = frame.header.chain.sequence + 1;
        }
        Ok(())
    })?;
    oldest.frames = start..=*oldest.frames.end();
    boot.stretches.retain(|stretch| !stretch.frames.is_empty());
    Ok(())
}
