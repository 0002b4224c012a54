//! From the hooks of Embassy's `trace` feature to RTOS events. None of it is stable.

use super::executor::{Description, Executors, Numbering};
use crate::recorder::internal::Target;
use crate::recorder::startup::at_start;

#[derive(Clone, Copy)]
pub enum Hook {
    /// The recorder has started.
    Start,
    Spawn(u32),
    Ready(u32),
    Run(u32),
    Stop(u32),
    End(u32),
}

/// The hooks say nothing of a task but its address.
#[derive(Clone, Copy, PartialEq)]
struct Nameless;

impl Description for Nameless {
    const NONE: Self = Self;
    const NUMBERING: Numbering = Numbering::Upwards;

    fn name(self) -> &'static str {
        ""
    }

    fn priority(self) -> u32 {
        0
    }

    fn nests(self) -> bool {
        true
    }
}

static TASKS: Executors<Nameless> = Executors::new();

/// `start` must come back here with [`Hook::Start`].
#[inline(always)]
pub fn record(target: &impl Target, hook: Hook, start: fn()) {
    match hook {
        _ if !crate::recorder::ENABLED => {}
        Hook::Start => TASKS.catch_up(target),
        Hook::Spawn(task) => {
            at_start(start);
            TASKS.describe(target, task, Nameless);
        }
        Hook::Ready(task) => TASKS.release(target, task),
        Hook::Run(task) => TASKS.run(target, task),
        Hook::Stop(task) => TASKS.stop_task(target, task),
        Hook::End(task) => TASKS.complete(target, task),
    }
}

/// Sends the hooks of `embassy-executor`'s feature `trace` to the recorder:
/// `embassy_hooks!(RECORDER);`
///
/// It covers thread and interrupt executors on one core, and the recorder may start inside a task.
/// Up to 64 tasks get a trace each, with the ids from 64 up. `assemble --elf` names them.
///
/// Executors on a second core call the same hooks, and their tasks then get each other's events. The
/// log warns as soon as a task stops while one that began later still runs.
#[macro_export]
macro_rules! embassy_hooks {
    ($recorder:path) => {
        const _: () = {
            use $crate::embassy::{Hook, record};

            #[inline(always)]
            fn forward(hook: Hook) {
                record($recorder.ring(), hook, || forward(Hook::Start));
            }

            #[unsafe(no_mangle)]
            fn _embassy_trace_task_new(_executor: u32, task: u32) {
                forward(Hook::Spawn(task));
            }

            #[unsafe(no_mangle)]
            fn _embassy_trace_task_ready_begin(_executor: u32, task: u32) {
                forward(Hook::Ready(task));
            }

            #[unsafe(no_mangle)]
            fn _embassy_trace_task_exec_begin(_executor: u32, task: u32) {
                forward(Hook::Run(task));
            }

            #[unsafe(no_mangle)]
            fn _embassy_trace_task_exec_end(_executor: u32, task: u32) {
                forward(Hook::Stop(task));
            }

            #[unsafe(no_mangle)]
            fn _embassy_trace_task_end(_executor: u32, task: u32) {
                forward(Hook::End(task));
            }

            // These say nothing that the others do not.
            #[unsafe(no_mangle)]
            fn _embassy_trace_poll_start(_executor: u32) {}

            #[unsafe(no_mangle)]
            fn _embassy_trace_executor_idle(_executor: u32) {}
        };
    };
}
