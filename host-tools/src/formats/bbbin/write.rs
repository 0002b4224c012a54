//! Writing BBBin: a log file for each stream, and the events of all in the order of time.

use std::collections::{BTreeMap, BTreeSet};

use super::assumed::{MAGIC, VERSION};
use super::layout::{HEADER_LEN, IMPORTER, put_counted, put_longs, put_words};
use super::write_artifacts::artifacts;
use super::write_events::{Derived, EventWriter, Spot};
use crate::analysis::Place;
use crate::bytes::Output;
use crate::error::Result;
use crate::model::{Log, Report, by_time};
use crate::store::TempFile;
use crate::style::Style;

/// Every section but the statistics starts with a count of this length.
const COUNT_LEN: usize = 8;

/// The id of each place's log file.
fn number_files(log: &Log) -> Result<BTreeMap<Place, u32>> {
    let mut places = BTreeSet::new();
    for trace in log.variants.iter() {
        places.insert(Place::of(log.attributes(&trace?)));
    }
    if places.is_empty() {
        places.insert(Place::default());
    }
    Ok(places.into_iter().zip(1..).collect())
}

fn log_files(files: &BTreeMap<Place, u32>) -> Vec<u8> {
    let mut out = Vec::new();
    put_longs(&mut out, &[files.len() as i64]);
    for (Place { run, stream }, &id) in files {
        put_words(&mut out, &[id]);
        put_counted(
            &mut out,
            if run.is_empty() { "log".into() } else { format!("run {run} stream {stream}") },
        );
        // Its size and the time of its import are left out, so that one log always gives one file.
        put_longs(&mut out, &[0, 0]);
        put_counted(&mut out, IMPORTER);
    }
    out
}

fn executions(derived: &Derived) -> Vec<u8> {
    let mut out = Vec::new();
    put_longs(&mut out, &[derived.run_times.len() as i64]);
    for (owner, &nanos) in &derived.run_times {
        put_words(&mut out, &[owner.file, owner.task]);
        put_longs(&mut out, &[nanos]);
    }
    out
}

pub(crate) fn write(log: &Log, out: &mut Output, style: &Style, report: &mut Report) -> Result<()> {
    let files = number_files(log)?;
    let file_of = log.variants.iter().map(|trace| Ok(files[&Place::of(log.attributes(&trace?))]));
    let file_of: Vec<u32> = file_of.collect::<Result<_>>()?;
    let mut writer = EventWriter::new(Derived::new(log, &files)?);
    // The types come before the events that bring them about, so the events wait here.
    let mut events = TempFile::default();
    let mut timeless = 0;
    by_time(log, |trace, event| {
        let Some(time) = event.time().and_then(|time| time.0.try_into().ok()) else {
            timeless += 1;
            return Ok(());
        };
        events.append(&writer.encode(event, Spot { file: file_of[trace], trace, time }))
    })?;

    let artifacts = artifacts(log, &file_of, &writer.states, &mut writer.types)?;
    let log_files = log_files(&files);
    let types_len = COUNT_LEN + writer.types.section.len();
    let events_len = COUNT_LEN + events.len() as usize;
    let index =
        writer.index((HEADER_LEN as usize + log_files.len() + types_len + COUNT_LEN) as i64);
    let executions = executions(&writer.derived);

    put_words(out, &[style.bbbin_magic.unwrap_or(MAGIC), style.bbbin_version.unwrap_or(VERSION)]);
    let mut pointer = 0;
    let lens = [
        log_files.len(),
        types_len,
        events_len,
        index.len(),
        artifacts.len() as usize + COUNT_LEN,
        executions.len(),
    ];
    for len in [HEADER_LEN as usize].into_iter().chain(lens) {
        pointer += len as i64;
        put_longs(out, &[pointer]);
    }
    out.put(log_files);
    put_longs(out, &[writer.types.count() as i64]);
    out.put(&writer.types.section);
    put_longs(out, &[writer.count()]);
    events.copy_to(out.stream())?;
    out.put(index);
    artifacts.write(out)?;
    out.put(executions);
    put_longs(
        out,
        &[writer.derived.first_slice.unwrap_or(0), writer.derived.last_slice, writer.switches],
    );

    log.report_sorted(timeless, report);
    log.header.report_unheld("BBBin", report);
    report.warn_count(writer.types.as_text, "values of types that BBBin lacks, written as text");
    report.warn_count(writer.nameless, "events without a name, given an empty one");
    Ok(())
}
