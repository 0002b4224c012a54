//! Real work, traced: each thread has a recorder, and each file that it indexes is a trace.

use std::cell::Cell;
use std::collections::HashMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::thread;

use bxes_encoder::recorder::RingRecorder;
use bxes_encoder::{Origin, SystemClock, event, fresh_run_id, keys, recorder, scope};
use embedded_io_adapters::std::FromStd;

use crate::Result;

thread_local! {
    static WORKER: Cell<usize> = const { Cell::new(0) };
}

// A ring is drained after each file, so it must hold a file's events.
recorder!([W0, W1, W2, W3, W4, W5, W6, W7]: SystemClock, 1 << 20, || WORKER.get());

static RECORDERS: [&RingRecorder<SystemClock>; 8] = [&W0, &W1, &W2, &W3, &W4, &W5, &W6, &W7];

pub fn run(folder: &Path, out: &Path, threads: u32) -> Result {
    let mut files = Vec::new();
    list(folder, &mut files).map_err(|error| format!("{}: {error}", folder.display()))?;
    fs::create_dir_all(out).map_err(|error| format!("{}: {error}", out.display()))?;
    let (run, threads) = (fresh_run_id(), RECORDERS.len().min(threads as usize));
    let work = |worker: usize| -> Result<usize> {
        let mut capture = FromStd::new(File::create(out.join(format!("{run:x}-{worker}.frames")))?);
        let recorder = RECORDERS[worker];
        WORKER.set(worker);
        recorder.start(SystemClock::new(), Origin::new(run, worker as u32));
        recorder.metadata("program", "agent-example index");
        recorder.metadata(keys::THREAD, &format!("worker-{worker}"));
        let mut words = 0;
        for file in files.iter().skip(worker).step_by(threads) {
            recorder.begin_trace(&file.to_string_lossy(), &[]);
            words += index(file);
            recorder.end_trace();
            recorder.drain(&mut capture)?;
        }
        recorder.flush(&mut capture)?;
        Ok(words)
    };
    let words = thread::scope(|scope| {
        let workers: Vec<_> =
            (0..threads).map(|worker| scope.spawn(move || work(worker))).collect();
        workers.into_iter().map(|it| it.join().expect("a worker panicked")).sum::<Result<usize>>()
    })?;
    println!("indexed {words} words in {} files", files.len());
    Ok(())
}

fn list(folder: &Path, files: &mut Vec<PathBuf>) -> std::io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        match entry.file_type()? {
            kind if kind.is_dir() => list(&entry.path(), files)?,
            kind if kind.is_file() => files.push(entry.path()),
            _ => {}
        }
    }
    Ok(())
}

fn index(file: &Path) -> usize {
    scope!("index_file");
    read(file).map_or(0, |text| count(&text))
}

fn read(file: &Path) -> Option<String> {
    scope!("read");
    let text = fs::read_to_string(file);
    match &text {
        Ok(text) => event!("loaded", "bytes" = text.len()),
        Err(error) => event!("skipped", "reason" = &error.to_string()),
    }
    text.ok()
}

fn count(text: &str) -> usize {
    scope!("count_words");
    let mut counts = HashMap::<&str, usize>::new();
    for paragraph in text.split("\n\n") {
        scope!("scan_paragraph");
        for word in paragraph.split(|c: char| !c.is_alphanumeric()).filter(|it| !it.is_empty()) {
            *counts.entry(word).or_default() += 1;
        }
    }
    if let Some((word, times)) = counts.iter().max_by_key(|&(word, times)| (times, word)) {
        event!("top_word", "word" = *word, "times" = *times);
    }
    counts.values().sum()
}
