//! Runs the program so that signals reach it, and its end shows, as if `record` were not between.

use std::os::unix::process::ExitStatusExt;
use std::process::{self, Command, ExitStatus};

use super::failure::Failure;
use super::system::{self, Children, Delivery, Pid, Signals};
use super::witness::Witness;

pub struct Ending {
    pub status: ExitStatus,
    /// Processes that the program started are still running.
    pub has_survivors: bool,
}

/// The process must have one thread.
pub fn run(command: &mut Command) -> Result<Ending, Failure> {
    system::take_over_signals(command);
    system::adopt_orphans();
    let mut witness = Witness::start().map_err(Failure::own)?;
    let child =
        command.spawn().map_err(|cause| Failure::to_start(command.get_program(), &cause))?;
    let status = relay(child.id() as Pid, &mut witness);
    drop(witness);

    // What was meant for the program is dropped. From here on, the user can end `record` itself.
    while Signals::all().take() {}
    Signals::of([libc::SIGHUP, libc::SIGINT, libc::SIGQUIT, libc::SIGTERM, libc::SIGTSTP])
        .unblock();
    Ok(Ending { status, has_survivors: has_children() })
}

/// Passes signals on until `program` ends.
fn relay(program: Pid, witness: &mut Witness) -> ExitStatus {
    loop {
        let Delivery { signal, sender } = Signals::all().wait();
        if signal != libc::SIGCHLD {
            let has_it = witness.has_got(signal) && system::is_in_our_group(program);
            // What the program tells its parent must not come back to it.
            if !has_it && sender != program {
                system::send(signal, program);
            }
            continue;
        }
        while let Children::Changed(child, status) = system::poll_children() {
            match status.stopped_signal() {
                None if child == program => return status,
                None => witness.forget(child),
                // A shell waits for us to stop too. Whoever sends `SIGSTOP` continues only its target.
                Some(signal) if child == program && signal != libc::SIGSTOP => {
                    system::suffer(signal);
                }
                Some(_) => {}
            }
        }
    }
}

fn has_children() -> bool {
    loop {
        match system::poll_children() {
            Children::None => return false,
            Children::Unchanged => return true,
            Children::Changed(..) => {}
        }
    }
}

/// Ends this process with the program's exit status, or by the signal that ended the program.
pub fn end_like(status: ExitStatus) -> ! {
    let Some(signal) = status.signal() else { process::exit(status.code().unwrap_or(1)) };
    // A dump of `record` could replace the program's.
    system::forbid_core_dump();
    system::suffer(signal);
    // The first process of a container is immune to its own signals.
    process::exit(128 + signal)
}
