//! What is collected, and where it goes.

use std::path::PathBuf;

/// Where the bytes come from.
pub enum Link {
    Stdin,
    Serial(Serial),
    Connect(String),
    Listen(String),
}

pub struct Serial {
    pub device: String,
    pub baud: u32,
    pub dtr: bool,
    /// `None` leaves it as the system sets it.
    pub rts: Option<bool>,
}

pub struct Options {
    pub link: Link,
    pub folder: PathBuf,
    /// A file ends with the frame that takes it to this many bytes.
    pub rotate: u64,
    pub max_connections: usize,
    pub print_events: bool,
    /// Files and folders that name those events.
    pub elf: Vec<PathBuf>,
    /// Standard output is taken, so text and events go to standard error.
    pub keep_stdout: bool,
}
