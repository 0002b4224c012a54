//! `replay`.

use bxes_host_tools::{Format, Result, WriteOptions};
use clap::Args;

use crate::console::tell;
use crate::reading::{Read, with_log};
use crate::terminal::stdout;

#[derive(Args)]
pub struct Replay {
    #[command(flatten)]
    read: Read,
}

impl Replay {
    pub fn run(self) -> Result<()> {
        let Read { inputs, how } = self.read;
        let mut options = WriteOptions::default();
        options.format = Some(Format::Tree);
        options.strict = how.strict;
        let log = with_log(&inputs, &how.options_for_calls(), Ok)?;
        tell(&log.write(stdout(), &options)?);
        Ok(())
    }
}
