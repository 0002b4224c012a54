//! A progress bar, on a terminal and for work that takes a while.

use std::io::{self, IsTerminal};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use bxes_host_tools::Progress;
use indicatif::{ProgressBar, ProgressStyle};

/// Runs `work`, and shows `progress` meanwhile.
pub fn showing<T>(progress: &Progress, work: impl FnOnce() -> T) -> T {
    if !io::stderr().is_terminal() {
        return work();
    }
    let (working, done) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let style =
                ProgressStyle::with_template("{msg:10} {wide_bar} {bytes:>10} of {total_bytes}");
            let bar = ProgressBar::no_length()
                .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
            while done.recv_timeout(Duration::from_millis(300)) == Err(RecvTimeoutError::Timeout) {
                let (stage, done, total) = progress.now();
                bar.update(|state| {
                    state.set_len(total.max(done));
                    state.set_pos(done);
                });
                bar.set_message(stage);
            }
            bar.finish_and_clear();
        });
        let result = work();
        drop(working);
        result
    })
}
