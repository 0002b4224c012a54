//! The sites that every host knows, so that their events need no definition.

use super::classic::{STRING, U32, U64};
use super::kernel;
use crate::rtos::{self, BUDGET, MACHINE, MESSAGE, PRIORITY, RECEIVER, SENDER, TASK};
use crate::{Standard, keys};

/// A built-in site, by its number on the wire. Those of a kernel's port are 7 to 26.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Builtin {
    EnterByName = 0,
    ExitByName = 1,
    BudgetedRelease = 2,
    Complete = 3,
    Send = 4,
    Receive = 5,
    State = 6,
    SetJump = 27,
    Jump = 28,
    StartInstance = 29,
    CompleteInstance = 30,
    SuspendInstance = 31,
    ResumeInstance = 32,
}

/// What the host makes of a built-in site's event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    /// A call's entry. The one value is its name.
    Enter,
    /// A call's exit. The one value is its name.
    Exit,
    /// An event of this name, in the current trace.
    Event(&'static str),
    /// An event of this name, in the trace of the task that is its first value.
    OfTask(&'static str),
    /// An event of this name, of the task or interrupt that runs and in its own trace.
    OfActor(&'static str),
    /// A step in the life of a call that may overlap others. The first value is the text id of its name.
    Instance(Standard),
    /// `setjmp` fills the buffer at the one value.
    SetJump,
    /// `longjmp` goes to where that was.
    Jump,
}

/// A value's key and type id.
pub type Field = (&'static str, u8);

/// The meaning and the values of built-in site `number`.
pub fn describe(number: u32) -> Option<(Meaning, &'static [Field])> {
    const NAME: &[Field] = &[("", STRING)];
    const LETTER: &[Field] = &[(SENDER, U32), (RECEIVER, U32), (MESSAGE, STRING)];
    const BUFFER: &[Field] = &[("", U32)];
    const INSTANCE: &[Field] = &[("", U32), (keys::INSTANCE, U32)];
    const ALL: &[(Builtin, Meaning, &[Field])] = &[
        (Builtin::EnterByName, Meaning::Enter, NAME),
        (Builtin::ExitByName, Meaning::Exit, NAME),
        (Builtin::BudgetedRelease, Meaning::OfTask(rtos::RELEASE), &[(TASK, U32), (BUDGET, U64)]),
        (Builtin::Complete, Meaning::OfTask(rtos::COMPLETE), &[(TASK, U32)]),
        (Builtin::Send, Meaning::Event(rtos::SEND), LETTER),
        (Builtin::Receive, Meaning::Event(rtos::RECEIVE), LETTER),
        (Builtin::State, Meaning::Event(rtos::STATE), &[(MACHINE, STRING), (rtos::STATE, STRING)]),
        (Builtin::SetJump, Meaning::SetJump, BUFFER),
        (Builtin::Jump, Meaning::Jump, BUFFER),
        (Builtin::StartInstance, Meaning::Instance(Standard::Start), INSTANCE),
        (Builtin::CompleteInstance, Meaning::Instance(Standard::Complete), INSTANCE),
        (Builtin::SuspendInstance, Meaning::Instance(Standard::Suspend), INSTANCE),
        (Builtin::ResumeInstance, Meaning::Instance(Standard::Resume), INSTANCE),
    ];
    let own = ALL.iter().find(|(builtin, ..)| *builtin as u32 == number);
    own.map(|&(_, meaning, fields)| (meaning, fields)).or_else(|| describe_kernel(number))
}

/// The sites of an RTOS kernel's port. `bxes_freertos.h` has the same numbers.
fn describe_kernel(number: u32) -> Option<(Meaning, &'static [Field])> {
    use Meaning::{OfActor, OfTask};

    const A_TASK: &[Field] = &[(TASK, U32)];
    const A_PRIORITY: &[Field] = &[(TASK, U32), (PRIORITY, U32)];
    const AN_OBJECT: &[Field] = &[(kernel::OBJECT, U32)];
    const AN_INDEX: &[Field] = &[("rtos:index", U32)];
    Some(match number {
        7 => (OfTask(kernel::CREATE), A_TASK),
        8 => (OfTask(kernel::DELETE), A_TASK),
        9 => (OfTask(kernel::SUSPEND), A_TASK),
        10 => (OfActor(kernel::DELAY), &[("rtos:ticks", U32)]),
        11 => (OfTask("rtos:set_priority"), A_PRIORITY),
        12 => (OfTask("rtos:inherit"), A_PRIORITY),
        13 => (OfTask("rtos:disinherit"), A_PRIORITY),
        14 => (OfActor("rtos:give"), AN_OBJECT),
        15 => (OfActor(kernel::TAKE), AN_OBJECT),
        16 => (OfActor("rtos:peek"), AN_OBJECT),
        17 => (OfActor(kernel::BLOCK_GIVE), AN_OBJECT),
        18 => (OfActor(kernel::BLOCK_TAKE), AN_OBJECT),
        19 => (OfActor("rtos:give_failed"), AN_OBJECT),
        20 => (OfActor("rtos:take_failed"), AN_OBJECT),
        21 => (OfActor("rtos:notify"), &[(RECEIVER, U32)]),
        22 => (OfActor(kernel::BLOCK_NOTIFY), AN_INDEX),
        23 => (OfActor("rtos:notified"), AN_INDEX),
        24 => (OfActor("rtos:timer_start"), AN_OBJECT),
        25 => (OfActor("rtos:timer_stop"), AN_OBJECT),
        26 => (OfActor("rtos:timer_expire"), AN_OBJECT),
        _ => return None,
    })
}
