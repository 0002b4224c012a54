//! `layer-bench none|bxes|chrome CALLS PATH`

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
    let [_, layer, calls, path] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: layer-bench none|bxes|chrome CALLS PATH".into());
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
    (0..calls.parse::<u64>()? / 2).for_each(outer);
    Ok(())
}
