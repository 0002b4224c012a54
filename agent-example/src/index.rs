//! Real work, traced: each thread has an encoder, and each file that it indexes is a trace.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::{fs, thread};

use bxes_encoder::{Encoder, FileFrames, Origin, SystemClock, fresh_run_id, keys};

use crate::Result;

type Log = Encoder<FileFrames, SystemClock>;

pub fn run(folder: &Path, out: &Path, threads: u32) -> Result {
    let mut files = Vec::new();
    list(folder, &mut files).map_err(|error| format!("{}: {error}", folder.display()))?;
    fs::create_dir_all(out).map_err(|error| format!("{}: {error}", out.display()))?;
    let run = fresh_run_id();
    let work = |stream: u32| -> Result<usize> {
        let frames = FileFrames::create(out.join(format!("{run:x}-{stream}.frames")))?;
        let mut log = Encoder::new(frames, SystemClock::new(), Origin::new(run, stream));
        log.metadata("program", "agent-example index");
        log.metadata(keys::THREAD, &format!("worker-{stream}"));
        let share = files.iter().skip(stream as usize).step_by(threads as usize);
        let words = share.map(|file| index(&mut log, file)).sum();
        log.flush()?;
        Ok(words)
    };
    let words = thread::scope(|scope| {
        let workers: Vec<_> =
            (0..threads).map(|stream| scope.spawn(move || work(stream))).collect();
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

fn index(log: &mut Log, file: &Path) -> usize {
    log.begin_trace(&file.to_string_lossy());
    let words = {
        let mut log = log.scope("index_file");
        read(&mut log, file).map_or(0, |text| count(&mut log, &text))
    };
    log.end_trace();
    words
}

fn read(log: &mut Log, file: &Path) -> Option<String> {
    let mut log = log.scope("read");
    let text = fs::read_to_string(file);
    match &text {
        Ok(text) => log.event("loaded").attr("bytes", text.len()).record(),
        Err(error) => log.event("skipped").attr("reason", &error.to_string()).record(),
    };
    text.ok()
}

fn count(log: &mut Log, text: &str) -> usize {
    let mut log = log.scope("count_words");
    let mut counts = HashMap::<&str, usize>::new();
    for paragraph in text.split("\n\n") {
        let _call = log.scope("scan_paragraph");
        for word in paragraph.split(|c: char| !c.is_alphanumeric()).filter(|it| !it.is_empty()) {
            *counts.entry(word).or_default() += 1;
        }
    }
    if let Some((word, times)) = counts.iter().max_by_key(|&(word, times)| (times, word)) {
        log.event("top_word").attr("word", *word).attr("times", *times).record();
    }
    counts.values().sum()
}
