//! From the hooks of `rtos-trace` to RTOS events. None of it is stable.

use core::cell::RefCell;
use core::marker::PhantomData;

use critical_section::Mutex;
use heapless::{LinearMap, Vec};
pub use rtos_trace::global_trace;
use rtos_trace::{RtosTrace, TaskInfo};

use super::internal::{Edge, Target};
use crate::rtos::{Interrupted, Task, TaskKind};
use crate::wire::warnings::Trouble;

/// The hooks do not say which interrupt it is.
const INTERRUPT: Task = Task::new(u16::MAX, "interrupt", TaskKind::Interrupt, 0);
/// Ids count down from here, out of the way of those that the firmware chooses.
const FIRST_ID: u16 = u16::MAX - 1;

#[derive(Clone, Copy)]
pub enum Hook {
    Describe(u32, &'static str, u32),
    Terminate(u32),
    Run(Option<u32>),
    Ready(u32),
    InterruptEnter,
    InterruptExit,
    NameMarker(u32, &'static str),
    Marker(u32),
    MarkerBegin(u32),
    MarkerEnd(u32),
}

struct State {
    tasks: LinearMap<u32, Task<'static>, 32>,
    declared: u16,
    markers: LinearMap<u32, &'static str, 16>,
    interrupts: Vec<Interrupted, 8>,
    /// Interrupts that are nested deeper than those.
    deeper: u32,
    interrupt_declared: bool,
}

static STATE: Mutex<RefCell<State>> = Mutex::new(RefCell::new(State {
    tasks: LinearMap::new(),
    declared: 0,
    markers: LinearMap::new(),
    interrupts: Vec::new(),
    deeper: 0,
    interrupt_declared: false,
}));

impl State {
    /// A task that was never described, or has no place in the table, counts as idle.
    fn task(&self, id: u32) -> Task<'static> {
        self.tasks.get(&id).copied().unwrap_or(Task::IDLE)
    }

    fn marker(&self, id: u32) -> &'static str {
        self.markers.get(&id).unwrap_or(&"marker")
    }

    fn apply(&mut self, target: &impl Target, hook: Hook) {
        match hook {
            Hook::Describe(id, name, priority) => {
                let known = self.tasks.get(&id).map(|task| task.id);
                let number = known.unwrap_or(FIRST_ID - self.declared);
                let task = Task::new(number, name.trim_end_matches('\0'), TaskKind::Task, priority);
                if self.declared < FIRST_ID / 2
                    && self.tasks.insert(id, task).is_ok_and(|old| old != Some(task))
                {
                    self.declared += u16::from(known.is_none());
                    target.declare(&task);
                }
            }
            Hook::Terminate(id) => {
                if let Some(task) = self.tasks.remove(&id) {
                    target.complete(task.id);
                    target.retire(task.id);
                }
            }
            Hook::Run(id) => {
                let task = id.map_or(Task::IDLE, |id| self.task(id));
                target.switch(task.id, task.priority);
            }
            Hook::Ready(id) => target.release(self.task(id).id),
            Hook::InterruptEnter if self.interrupts.is_full() => self.deeper += 1,
            Hook::InterruptEnter => {
                if !core::mem::replace(&mut self.interrupt_declared, true) {
                    target.declare(&INTERRUPT);
                }
                let _ = self.interrupts.push(target.enter_interrupt(INTERRUPT.id));
            }
            Hook::InterruptExit if self.deeper > 0 => self.deeper -= 1,
            Hook::InterruptExit => _ = self.interrupts.pop().map(|it| target.exit_interrupt(it)),
            Hook::NameMarker(id, name) => _ = self.markers.insert(id, name.trim_end_matches('\0')),
            Hook::Marker(id) => {
                let site = crate::__event_site!(true, "", "rtos:marker");
                target.values(site, Some(self.marker(id)), &[id.into()]);
            }
            Hook::MarkerBegin(id) => target.call_by_name(self.marker(id), Edge::Enter),
            Hook::MarkerEnd(id) => target.call_by_name(self.marker(id), Edge::Exit),
        }
    }
}

pub fn record(target: &impl Target, hook: Hook) {
    if super::ENABLED {
        critical_section::with(|section| match STATE.borrow(section).try_borrow_mut() {
            Ok(mut state) => state.apply(target, hook),
            Err(_) => target.warn(Trouble::StepLost),
        });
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
            $(F::forward($hook);)?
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
        task_send_info(id: u32, info: TaskInfo) => Hook::Describe(id, info.name, info.priority);
        task_new_stackless(id: u32, name: &'static str, priority: u32) => Hook::Describe(id, name, priority);
        task_terminate(id: u32) => Hook::Terminate(id);
        task_exec_begin(id: u32) => Hook::Run(Some(id));
        task_exec_end() => Hook::Run(None);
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

/// Sends the hooks of the `rtos-trace` crate, which Embassy's executor calls, to the recorder:
/// `rtos_trace_hooks!(RECORDER);`
///
/// Up to 32 tasks at a time get a trace each, and up to 16 markers keep their names.
#[macro_export]
macro_rules! rtos_trace_hooks {
    ($recorder:path) => {
        const _: () = {
            use $crate::recorder::rtos_trace::{Forward, Hook, Hooks, global_trace, record};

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
