//! What all fuzz targets share.

use bxes_host_tools::{Dialect, Format, Log, ReadOptions, WriteOptions};

/// Limits that keep each run short.
pub fn options() -> ReadOptions {
    let mut options = ReadOptions::default();
    (options.limits.max_traces, options.limits.max_expansion) = (100, 10);
    options
}

/// Whatever was read can be analysed and written, and as bxes it reads back with the same counts.
pub fn exercise(log: bxes_host_tools::Result<Log>, choice: usize) {
    let Ok(log) = log else { return };
    log.stats().unwrap().to_string();
    let (mut writing, mut bytes) = (WriteOptions::default(), Vec::new());
    let formats = <Format as clap::ValueEnum>::value_variants();
    let format = formats[choice % formats.len()];
    writing.format = Some(format);
    writing.dialect = (format == Format::Bxes)
        .then_some([Dialect::Classic, Dialect::Ficus][choice / formats.len() % 2]);
    if log.write(&mut bytes, &writing).is_ok() && format == Format::Bxes {
        let again = Log::read(&bytes[..], &ReadOptions::default()).unwrap();
        assert_eq!(
            (again.report().traces, again.report().events),
            (log.report().traces, log.report().events)
        );
    }
}

/// Reads `bytes` as one input.
pub fn read(bytes: &[u8]) {
    exercise(Log::read(bytes, &options()), bytes.len());
}

/// The files that one input stands for, between each `|||`.
pub fn split(mut rest: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::repeat_with(move || {
        let end = rest.windows(3).position(|window| window == b"|||").unwrap_or(rest.len());
        let file = &rest[..end];
        rest = rest.get(end + 3..).unwrap_or_default();
        file
    })
}
