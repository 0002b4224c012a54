//! A driver's tests: they use the macros, and the program has no recorder.

use bxes_encoder::recorder::Category;
use bxes_encoder::{event, scope, trace, value};

const BUS: Category = Category::new::<3>();

/// Returns how many of its values were evaluated.
fn transfer(name: &'static str) -> u32 {
    let mut evaluated = 0;
    let mut count = || {
        evaluated += 1;
        evaluated
    };
    scope!();
    scope!(in BUS, name);
    value!(in BUS, "level", count());
    event!("sent", "first" = count(), "second" = u32::MAX);
    event!(name, "text" = "done");
    evaluated
}

#[test]
fn the_macros_link_and_categories_work() {
    assert_eq!(transfer("spi"), 2);
    BUS.enable(false);
    assert_eq!(transfer("spi"), 1);
    BUS.enable(true);
    assert_eq!(transfer("spi"), 2);
}

#[test]
fn traced_functions_run() {
    #[trace(args(level))]
    fn double(level: u8) -> u8 {
        2 * level
    }

    #[trace(args(level))]
    async fn read(level: u8) -> u8 {
        tokio::task::yield_now().await;
        double(level)
    }

    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    assert_eq!(runtime.block_on(read(4)), 8);
}
