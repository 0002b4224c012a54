//! `layer-bench none|bxes|chrome THREADS REQUESTS PATH`
//!
//! Each thread makes that many requests, and a request is two calls.

use bxes_encoder::tracing::{TraceBy, TraceLayer};
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry;

#[tracing::instrument]
fn outer(id: u64) {
    inner();
}

#[tracing::instrument]
fn inner() {}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, layer, threads, requests, path] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: layer-bench none|bxes|chrome THREADS REQUESTS PATH".into());
    };
    let _guard: Box<dyn std::any::Any> = match layer.as_str() {
        "bxes" => {
            let (layer, guard) = TraceLayer::create(path, TraceBy::Thread)?;
            registry().with(layer).init();
            Box::new(guard)
        }
        "chrome" => {
            let builder = tracing_chrome::ChromeLayerBuilder::new().file(path);
            let (layer, guard) = builder.include_args(true).include_locations(false).build();
            registry().with(layer).init();
            Box::new(guard)
        }
        _ => {
            registry().init();
            Box::new(())
        }
    };
    let threads: u32 = threads.parse()?;
    let requests: u64 = requests.parse()?;
    std::thread::scope(|scope| {
        for _ in 0..threads {
            scope.spawn(|| (0..requests).for_each(outer));
        }
    });
    Ok(())
}
