//! The benchmark's workloads in which nothing repeats.

use std::cell::Cell;
use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

use bxes_encoder::{Counter, Encoder, Frames};
use embedded_io_adapters::std::FromStd;

use crate::Result;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Workload {
    /// Each event has a number of its own
    Readings,
    /// Each event has a request id of its own
    Requests,
    /// Traces of four events, each with a name and a request id of its own
    Traces,
}

fn request_id(number: u64) -> String {
    format!("req-{:016x}-{number:08}", number.wrapping_mul(0x9e37_79b9_7f4a_7c15))
}

pub fn run(workload: Workload, events: u64, out: &Path) -> Result {
    let now = Cell::new(0u64);
    let clock = Counter::<64, _>::new(1_000_000, || now.replace(now.get() + 7));
    let sink = FromStd::new(BufWriter::with_capacity(1 << 16, File::create(out)?));
    let mut log = Encoder::new(Frames::new(sink), clock, 1);
    match workload {
        Workload::Readings => {
            for number in 0..events {
                log.event("pressure").attr("value", 101.3 + number as f64 / 1024.0).record();
            }
        }
        Workload::Requests => {
            for number in 0..events {
                log.event("served").attr("request", &request_id(number)).record();
            }
        }
        Workload::Traces => {
            for number in 0..events / 4 {
                log.begin_trace(&format!("order {number}"));
                log.event("received").attr("request", &request_id(number)).record();
                log.enter("handle");
                log.event("checked").record();
                log.exit("handle");
                log.end_trace();
            }
        }
    }
    Ok(log.flush()?)
}
