//! Tells a signal to the whole process group from a signal to `record` alone.
//!
//! The program has the first kind already, and a second Ctrl-C or a second switch of recording
//! would do harm. A signal does not say where it was aimed. So an idle process waits in the group
//! with all signals blocked, and is asked whether it has that one too. The kernel signals a group's
//! younger members first, so it has by then.

use std::ffi::c_int;
use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;

use super::system::{self, Pid, Signals};

pub struct Witness {
    /// `None` once it has ended.
    process: Option<Pid>,
    line: UnixStream,
}

fn answer(mut line: UnixStream) -> io::Result<()> {
    loop {
        let mut signal = [0];
        line.read_exact(&mut signal)?;
        let is_pending = Signals::of([signal[0].into()]).take();
        line.write_all(&[is_pending.into()])?;
    }
}

impl Witness {
    /// All signals must be blocked.
    pub fn start() -> io::Result<Self> {
        let (line, far_end) = UnixStream::pair()?;
        // Under a name of its own, it is spared by `pkill host-tools`.
        let process = system::fork(c"bxes-witness", || drop(answer(far_end)))?;
        Ok(Self { process: Some(process), line })
    }

    /// Whether it has got `signal` since it was last asked about that.
    pub fn has_got(&mut self, signal: c_int) -> bool {
        let Some(process) = self.process else { return false };
        // After a `SIGSTOP` to the group it cannot answer. Waking it discards the other stop signals.
        if ![libc::SIGTSTP, libc::SIGTTIN, libc::SIGTTOU].contains(&signal) {
            system::send(libc::SIGCONT, process);
        }
        if signal == libc::SIGCONT {
            // It has ours now, and a second of these does the program no harm.
            return false;
        }
        let mut reply = [0];
        self.line.write_all(&[signal as u8]).is_ok()
            && self.line.read_exact(&mut reply).is_ok()
            && reply == [1]
    }

    /// Takes note that `child`, which may be the witness, has ended.
    pub fn forget(&mut self, child: Pid) {
        self.process.take_if(|process| *process == child);
    }
}

impl Drop for Witness {
    fn drop(&mut self) {
        if let Some(process) = self.process {
            system::end_child(process);
        }
    }
}
