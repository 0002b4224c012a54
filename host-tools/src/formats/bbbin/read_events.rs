//! From BBBin's six classes of event to RTOS events.

use bxes_encoder::rtos;

use super::TRACE;
use super::assumed::EventClass;
use super::custom::{long, string, word};
use super::read::{Owner, Reader};
use crate::bytes::Input;
use crate::model::{Head, LIFECYCLE_KEY, PairId, lifecycle_named};
use crate::{Lifecycle, Result, Time, Value};

impl Reader<'_> {
    /// Reads the fields of a class. Returns the event's name, and the task whose event it is.
    fn class_fields(
        &mut self,
        class: EventClass,
        input: &mut Input,
        pairs: &mut Vec<PairId>,
    ) -> Result<(&'static str, u32)> {
        let (limits, foreign) = (self.builder.limits, !self.is_ours);
        let mut add = |key, value: Value| pairs.push(self.builder.dictionary.attribute(key, value));
        let mut id = |key, input: &mut Input| word(input).inspect(|&id| add(key, Value::U32(id)));
        Ok(match class {
            EventClass::Generic => ("generic", 0),
            EventClass::TaskSwitch => {
                let task = id(rtos::TASK, input)?;
                id(rtos::FROM, input)
                    .and_then(|_| id(rtos::PRIORITY, input))
                    .map(|_| (rtos::SWITCH, task))?
            }
            EventClass::TaskRelease => {
                let task = id(rtos::TASK, input)?;
                if let budget @ 1.. = long(input)? as u64 {
                    add(rtos::BUDGET, Value::U64(budget));
                }
                (rtos::RELEASE, task)
            }
            EventClass::TaskCompletion => {
                let (task, remaining) = (id(rtos::TASK, input)?, long(input)?);
                if foreign {
                    add("rtos:remaining_ns", Value::I64(remaining));
                }
                (rtos::COMPLETE, task)
            }
            EventClass::Send | EventClass::Receive => {
                let (sender, receiver, other_end) =
                    (id(rtos::SENDER, input)?, id(rtos::RECEIVER, input)?, long(input)?);
                add(rtos::MESSAGE, Value::Str(string(input, &limits)?));
                let is_send = class == EventClass::Send;
                if foreign && other_end != 0 {
                    add(
                        if is_send { "rtos:received_at" } else { "rtos:sent_at" },
                        Value::Time(Time::from_unix_nanos(other_end)),
                    );
                }
                if is_send { (rtos::SEND, sender) } else { (rtos::RECEIVE, receiver) }
            }
        })
    }

    pub(super) fn event(&mut self, input: &mut Input) -> Result<()> {
        let (class, time, file) = (
            EventClass::from_code(word(input)?)?,
            Time::from_unix_nanos(long(input)?),
            word(input)?,
        );
        let mut pairs = Vec::new();
        let (name, task) = self.class_fields(class, input, &mut pairs)?;
        let custom = self.types.fields(self.builder, input, file, &mut pairs)?;
        let owner =
            if self.is_ours { self.take(&mut pairs, TRACE).map(Owner::Trace) } else { None };
        let (dictionary, mut lifecycle) = (&mut self.builder.dictionary, Lifecycle::NONE);
        let name = match custom {
            Some(custom) if class == EventClass::Generic => custom,
            _ => {
                let kind = custom
                    .filter(|&custom| dictionary.text(custom) != name)
                    .map(|it| (dictionary.intern_text("bbbin:type"), it));
                pairs.extend(kind.map(|(key, value)| dictionary.intern_pair(key, value)));
                dictionary.intern_text(name)
            }
        };
        let named = |pair| {
            if let (LIFECYCLE_KEY, Value::Str(text)) = dictionary.entry(pair) {
                lifecycle_named(text)
            } else {
                None
            }
        };
        if let Some((index, found)) =
            pairs.iter().enumerate().find_map(|(index, &pair)| Some((index, named(pair)?)))
        {
            pairs.remove(index);
            lifecycle = found;
        }
        let trace = self.trace(owner.unwrap_or(Owner::Task(file, task)));
        self.builder.event(trace, Head { name: Some(name), time: Some(time), lifecycle }, &pairs)
    }
}
