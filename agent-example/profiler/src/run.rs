//! What a process records under and into, from its first event on. Before that it is left alone.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use bxes_encoder::Origin;

use crate::file::File;
use crate::process::PROCESS;
use crate::settings::Settings;
use crate::system::{self, Path};
use crate::{clock, loader, memory, message};

/// What a program shares with its forks.
pub struct Setup {
    pub settings: Settings,
    pub file: File,
    pub program: Path,
}

/// It holds `None` if nothing can be recorded.
static SETUP: OnceLock<Option<Setup>> = OnceLock::new();

/// It is never 0.
pub fn new_id() -> u64 {
    let now = clock::nanos(libc::CLOCK_REALTIME);
    ((system::random() ^ now ^ u64::from(system::process_id()) << 32) >> 8).max(1)
}

impl Setup {
    fn new(id: u64) -> Option<Self> {
        let settings = Settings::read()
            .inspect_err(|mistake| message::say(format_args!("{mistake}; nothing is traced")))
            .ok()?;
        let Some(file) = File::new(&settings.folder, id) else {
            message::say("BXES_OUT is too long; nothing is traced");
            return None;
        };
        Some(Self { settings, file, program: loader::executable() })
    }
}

/// `None` before the first event, and if nothing can be recorded.
pub fn setup() -> Option<&'static Setup> {
    SETUP.get()?.as_ref()
}

pub fn is_refused() -> bool {
    matches!(SETUP.get(), Some(None))
}

pub fn has_begun() -> bool {
    PROCESS.run.load(Acquire) != 0
}

/// Begins this process's run. The caller holds the lock for starting.
pub fn begin() {
    let id = new_id();
    if SETUP.get().is_none() {
        memory::on_large_stack(|| SETUP.set(Setup::new(id)).is_ok());
    }
    if setup().is_some() {
        PROCESS.take_over();
        PROCESS.run.store(id, Release);
        PROCESS.alert_threads();
    }
}

/// The origin of another stream of the run.
pub fn next_stream() -> Origin {
    Origin::new(PROCESS.run.load(Acquire), PROCESS.streams.fetch_add(1, Relaxed))
}
