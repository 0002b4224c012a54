//! `completions`.

use std::io::{self, Write};

use bxes_host_tools::Result;
use clap::Args;

#[derive(Args)]
pub struct Completions {
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn run(self, mut command: clap::Command) -> Result<()> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "host-tools", &mut script);
        Ok(io::stdout().write_all(&script)?)
    }
}
