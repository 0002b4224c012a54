//! From BBBin's six classes of event to RTOS events.

use bxes_encoder::{Lifecycle, rtos};

use super::assumed::EventClass;
use super::custom::Types;
use super::layout::{TaskOfFile, long, string, word};
use crate::bytes::Input;
use crate::error::Result;
use crate::model::{
    Attribute, AttributeList, Builder, Head, LIFECYCLE_KEY, Time, Value, lifecycle_named,
};

pub(super) struct Record {
    pub(super) head: Head,
    pub(super) owner: TaskOfFile,
    pub(super) attributes: AttributeList,
}

/// Reads the fields of an event's class.
struct ClassFields<'a, 'i> {
    input: &'a mut Input<'i>,
    builder: &'a mut Builder,
    attributes: AttributeList,
    /// We wrote it, so what can be derived from its events is left out.
    is_ours: bool,
}

impl ClassFields<'_, '_> {
    fn add(&mut self, key: &str, value: Value) {
        self.attributes.add(&mut self.builder.dictionary, key, value);
    }

    fn word(&mut self, key: &str) -> Result<u32> {
        let number = word(self.input)?;
        self.add(key, Value::U32(number));
        Ok(number)
    }

    /// Returns the task whose event it is.
    fn message(&mut self, is_send: bool) -> Result<u32> {
        let sender = self.word(rtos::SENDER)?;
        let receiver = self.word(rtos::RECEIVER)?;
        let other_end = long(self.input)?;
        let message = string(self.input, &self.builder.limits)?;
        self.attributes.add(&mut self.builder.dictionary, rtos::MESSAGE, Value::Str(message));
        if !self.is_ours && other_end != 0 {
            let key = if is_send { "rtos:received_at" } else { "rtos:sent_at" };
            self.add(key, Value::Time(Time::from_unix_nanos(other_end)));
        }
        Ok(if is_send { sender } else { receiver })
    }

    /// The same for any class.
    fn read(&mut self, class: EventClass) -> Result<u32> {
        let task = match class {
            EventClass::Generic => return Ok(0),
            EventClass::Send | EventClass::Receive => {
                return self.message(class == EventClass::Send);
            }
            _ => self.word(rtos::TASK)?,
        };
        if class == EventClass::TaskSwitch {
            self.word(rtos::FROM)?;
            self.word(rtos::PRIORITY)?;
            return Ok(task);
        }
        let nanos = long(self.input)?;
        if class == EventClass::TaskRelease && nanos != 0 {
            self.add(rtos::BUDGET, Value::U64(nanos as u64));
        } else if class == EventClass::TaskCompletion && !self.is_ours {
            self.add("rtos:remaining_ns", Value::I64(nanos));
        }
        Ok(task)
    }
}

fn name_of(class: EventClass) -> &'static str {
    match class {
        EventClass::Generic => "generic",
        EventClass::TaskSwitch => rtos::SWITCH,
        EventClass::TaskRelease => rtos::RELEASE,
        EventClass::TaskCompletion => rtos::COMPLETE,
        EventClass::Send => rtos::SEND,
        EventClass::Receive => rtos::RECEIVE,
    }
}

pub(super) fn read_event(
    input: &mut Input,
    builder: &mut Builder,
    types: &Types,
    is_ours: bool,
) -> Result<Record> {
    let class = EventClass::from_code(word(input)?)?;
    let time = Time::from_unix_nanos(long(input)?);
    let file = word(input)?;
    let mut fields = ClassFields { input, builder, attributes: AttributeList::default(), is_ours };
    let task = fields.read(class)?;
    let mut attributes = fields.attributes;
    let custom_type = types.fields(builder, input, file, &mut attributes)?;
    let dictionary = &mut builder.dictionary;
    let name = match custom_type {
        Some(custom_type) if class == EventClass::Generic => custom_type,
        _ => dictionary.intern(name_of(class)),
    };
    if let Some(custom_type) = custom_type.filter(|&custom_type| custom_type != name) {
        let text = dictionary.text(custom_type).to_owned();
        attributes.add(dictionary, "bbbin:type", Value::Str(&text));
    }
    let as_lifecycle = |attribute: Attribute| match (
        dictionary.text(attribute.key),
        attribute.value(dictionary),
    ) {
        (LIFECYCLE_KEY, Value::Str(text)) => lifecycle_named(text),
        _ => None,
    };
    let lifecycle = attributes.take(as_lifecycle).unwrap_or(Lifecycle::NONE);
    Ok(Record {
        head: Head { name: Some(name), time: Some(time), lifecycle },
        owner: TaskOfFile { file, task },
        attributes,
    })
}
