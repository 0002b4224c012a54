//! From the hooks of `rtos-trace` to RTOS events. None of it is stable.

use core::cell::RefCell;
use core::marker::PhantomData;

use critical_section::Mutex;
use heapless::{LinearMap, Vec};
pub use rtos_trace::global_trace;
use rtos_trace::{RtosTrace, TaskInfo};

use super::executor::{Description, Executors, Numbering};
use crate::recorder::internal::{Edge, Target};
use crate::rtos::{Interrupted, Task, TaskKind};
use crate::wire::warnings::Trouble;

/// The hooks do not say which interrupt it is.
const INTERRUPT: Task = Task::new(u16::MAX, "interrupt", TaskKind::Interrupt, 0);

#[derive(Clone, Copy)]
pub enum Hook {
    /// The recorder has started.
    Start,
    Describe(u32, Info),
    Terminate(u32),
    Run(u32),
    Stop,
    Ready(u32),
    InterruptEnter,
    InterruptExit,
    NameMarker(u32, &'static str),
    Marker(u32),
    MarkerBegin(u32),
    MarkerEnd(u32),
}

/// What the hooks say of a task.
#[derive(Clone, Copy, PartialEq)]
pub struct Info {
    name: &'static str,
    priority: u32,
    is_stackless: bool,
}

impl Info {
    fn new(name: &'static str, priority: u32, is_stackless: bool) -> Self {
        // Embassy ends names with a zero, and has this one for all tasks that have none.
        let name = Some(name.trim_end_matches('\0')).filter(|&name| name != "unnamed task");
        Self { name: name.unwrap_or(""), priority, is_stackless }
    }
}

impl Description for Info {
    const NONE: Self = Self { name: "", priority: 0, is_stackless: false };
    const NUMBERING: Numbering = Numbering::Downwards;

    fn name(self) -> &'static str {
        self.name
    }

    fn priority(self) -> u32 {
        self.priority
    }

    fn nests(self) -> bool {
        self.is_stackless
    }
}

static TASKS: Executors<Info> = Executors::new();

struct State {
    markers: LinearMap<u32, &'static str, 16>,
    interrupts: Vec<Interrupted, 8>,
    /// Interrupts that are nested deeper than those.
    deeper: u32,
    interrupt_declared: bool,
}

static STATE: Mutex<RefCell<State>> = Mutex::new(RefCell::new(State {
    markers: LinearMap::new(),
    interrupts: Vec::new(),
    deeper: 0,
    interrupt_declared: false,
}));

/// Runs `change` with interrupts off, and has the host warn if a handler has broken into another.
fn with_state<R>(target: &impl Target, change: impl FnOnce(&mut State) -> R) -> Option<R> {
    let result = critical_section::with(|section| {
        STATE.borrow(section).try_borrow_mut().ok().map(|mut state| change(&mut state))
    });
    if result.is_none() {
        target.warn(Trouble::StepLost);
    }
    result
}

fn marker(target: &impl Target, id: u32) -> &'static str {
    with_state(target, |state| state.markers.get(&id).copied()).flatten().unwrap_or("marker")
}

fn enter_interrupt(target: &impl Target) {
    let is_declared = |state: &mut State| core::mem::replace(&mut state.interrupt_declared, true);
    if target.is_ready() && with_state(target, is_declared) == Some(false) {
        target.declare(&INTERRUPT);
    }
    with_state(target, |state| {
        if state.interrupts.is_full() {
            state.deeper += 1;
        } else {
            let _ = state.interrupts.push(target.enter_interrupt(INTERRUPT.id));
        }
    });
}

fn exit_interrupt(target: &impl Target) {
    with_state(target, |state| {
        if state.deeper > 0 {
            state.deeper -= 1;
        } else if let Some(interrupted) = state.interrupts.pop() {
            target.exit_interrupt(interrupted);
        }
    });
}

#[inline(never)]
pub fn record(target: &impl Target, hook: Hook) {
    match hook {
        Hook::Start => TASKS.catch_up(target),
        Hook::Describe(key, info) => TASKS.describe(target, key, info),
        Hook::Terminate(key) => TASKS.remove(target, key),
        Hook::Run(key) => TASKS.run(target, key),
        Hook::Stop => TASKS.stop(target),
        Hook::Ready(key) => TASKS.release(target, key),
        Hook::InterruptEnter => enter_interrupt(target),
        Hook::InterruptExit => exit_interrupt(target),
        Hook::NameMarker(id, name) => {
            with_state(target, |state| state.markers.insert(id, name.trim_end_matches('\0')));
        }
        Hook::Marker(id) => {
            #[allow(unsafe_code, reason = "a site names its section")]
            let site = crate::__event_site!(FirstValue, "", "rtos:marker");
            target.values(site, Some(marker(target, id)), &[id.into()]);
        }
        Hook::MarkerBegin(id) => target.call_by_name(marker(target, id), Edge::Enter),
        Hook::MarkerEnd(id) => target.call_by_name(marker(target, id), Edge::Exit),
    }
}

pub trait Forward {
    fn forward(hook: Hook);
}

pub struct Hooks<F>(PhantomData<F>);

macro_rules! forward {
    ($($name:ident($($argument:ident: $type:ty),*) $(=> $hook:expr)?;)*) => {$(
        #[allow(unused_variables)]
        fn $name($($argument: $type),*) {
            $(if crate::recorder::ENABLED {
                crate::recorder::startup::at_start(|| F::forward(Hook::Start));
                F::forward($hook);
            })?
        }
    )*};
}

impl<F: Forward> RtosTrace for Hooks<F> {
    // Those without a hook say nothing that the others do not.
    forward! {
        start();
        stop();
        task_new(id: u32);
        task_ready_end(id: u32);
        system_idle();
        task_send_info(id: u32, info: TaskInfo) => Hook::Describe(id, Info::new(info.name, info.priority, info.stack_size == 0));
        task_new_stackless(id: u32, name: &'static str, priority: u32) => Hook::Describe(id, Info::new(name, priority, true));
        task_terminate(id: u32) => Hook::Terminate(id);
        task_exec_begin(id: u32) => Hook::Run(id);
        task_exec_end() => Hook::Stop;
        task_ready_begin(id: u32) => Hook::Ready(id);
        isr_enter() => Hook::InterruptEnter;
        isr_exit() => Hook::InterruptExit;
        isr_exit_to_scheduler() => Hook::InterruptExit;
        name_marker(id: u32, name: &'static str) => Hook::NameMarker(id, name);
        marker(id: u32) => Hook::Marker(id);
        marker_begin(id: u32) => Hook::MarkerBegin(id);
        marker_end(id: u32) => Hook::MarkerEnd(id);
    }
}

/// Sends the hooks of the `rtos-trace` crate to the recorder:
/// `rtos_trace_hooks!(RECORDER);`
///
/// Up to 64 tasks at a time get a trace each, on one core, and up to 16 markers keep their names. A
/// task without a stack that preempts another hands the processor back to it.
#[macro_export]
macro_rules! rtos_trace_hooks {
    ($recorder:path) => {
        const _: () = {
            use $crate::rtos_trace::{Forward, Hook, Hooks, global_trace, record};

            struct Global;

            impl Forward for Global {
                fn forward(hook: Hook) {
                    record($recorder.ring(), hook);
                }
            }

            type GlobalHooks = Hooks<Global>;
            global_trace!(GlobalHooks);
        };
    };
}
