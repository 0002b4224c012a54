//! The sites that every host knows, so that their events need no definition.

use super::classic::{STRING, U32, U64};
use super::kernel;
use crate::rtos::{self, BUDGET, MACHINE, MESSAGE, RECEIVER, SENDER, TASK};

/// A built-in site, by its number on the wire. Those of [`kernel`] follow.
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
}

/// A value's key and type id.
pub type Field = (&'static str, u8);

/// The meaning and the values of built-in site `number`.
pub fn describe(number: u32) -> Option<(Meaning, &'static [Field])> {
    const NAME: &[Field] = &[("", STRING)];
    const LETTER: &[Field] = &[(SENDER, U32), (RECEIVER, U32), (MESSAGE, STRING)];
    const ALL: &[(Builtin, Meaning, &[Field])] = &[
        (Builtin::EnterByName, Meaning::Enter, NAME),
        (Builtin::ExitByName, Meaning::Exit, NAME),
        (Builtin::BudgetedRelease, Meaning::OfTask(rtos::RELEASE), &[(TASK, U32), (BUDGET, U64)]),
        (Builtin::Complete, Meaning::OfTask(rtos::COMPLETE), &[(TASK, U32)]),
        (Builtin::Send, Meaning::Event(rtos::SEND), LETTER),
        (Builtin::Receive, Meaning::Event(rtos::RECEIVE), LETTER),
        (Builtin::State, Meaning::Event(rtos::STATE), &[(MACHINE, STRING), (rtos::STATE, STRING)]),
    ];
    let own = ALL.iter().find(|(builtin, ..)| *builtin as u32 == number);
    own.map(|&(_, meaning, fields)| (meaning, fields)).or_else(|| kernel::describe(number))
}
