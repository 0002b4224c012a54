//! The benchmark's workload: 64 names, called in a fixed pseudo-random order.

use std::cell::Cell;
use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

use bxes_encoder::{Clock, Counter, Encoder, FileParts, Fixed, Frames, Output};
use embedded_io_adapters::std::FromStd;

use crate::Result;

/// A desktop can spare 72 KiB for a table in which few names share a bucket.
type Tables = Fixed<4096>;

pub fn run(calls: u64, out: &Path, parts: bool, traces: u32, run: u64) -> Result {
    let now = Cell::new(4_294_000_000u32);
    let clock = Counter::<32, _>::new(64_000_000, || now.get().into());
    if parts {
        let mut log = Encoder::with_tables(FileParts::create(out)?, clock, run, Tables::new());
        record(&mut log, &now, calls, |_, _| {});
        return Ok(log.flush()?);
    }
    let sink = FromStd::new(BufWriter::with_capacity(1 << 16, File::create(out)?));
    let mut log = Encoder::with_tables(Frames::new(sink), clock, run, Tables::new());
    if traces == 0 {
        record(&mut log, &now, calls, |_, _| {});
    } else {
        let traces: Vec<_> = (0..traces).map(|it| log.begin_trace(&it.to_string())).collect();
        record(&mut log, &now, calls, |log, call| {
            log.switch_trace(traces[call as usize % traces.len()]);
        });
    }
    Ok(log.flush()?)
}

fn record<O: Output, C: Clock>(
    log: &mut Encoder<O, C, Tables>,
    now: &Cell<u32>,
    calls: u64,
    before: impl Fn(&mut Encoder<O, C, Tables>, u64),
) {
    let names: [&'static str; 64] =
        std::array::from_fn(|index| &*format!("app::module::function_{index:02}").leak());
    let mut x = 1u32;
    for call in 0..calls {
        before(log, call);
        x = x.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        let name = names[(x >> 26) as usize];
        now.set(now.get().wrapping_add(1 + (x >> 8 & 127)));
        log.enter(name);
        now.set(now.get().wrapping_add(1 + (x >> 15 & 2047)));
        log.exit(name);
    }
}
