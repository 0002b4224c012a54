//! Making the new cases.

use bxes_encoder::{keys, rtos};

use super::Router;
use crate::analysis::shape::CaseBy;
use crate::error::Result;
use crate::model::{AttributeList, Attributes, NameId, Packed, TraceId, Value, Variant};
use crate::store::Digest;

impl Router<'_> {
    fn share(&mut self, attributes: &AttributeList) -> Result<TraceId> {
        let mut whole = Vec::new();
        for attribute in attributes.iter() {
            attribute.write_whole(&self.builder.dictionary, &mut whole);
        }
        let count = self.shared.len();
        let number = self.shared.number(Digest::of(&whole));
        if number == count {
            self.builder.trace(attributes.packed(), 1)
        } else {
            Ok(TraceId(number))
        }
    }

    fn named(&mut self, name: &str) -> AttributeList {
        AttributeList::of(&mut self.builder.dictionary, &[(keys::NAME, Value::Str(name))])
    }

    /// The case of the value under `key`, if there is one.
    pub(super) fn by_value(&mut self, key: &str, attributes: Packed) -> Result<Option<TraceId>> {
        let Some(value) = Attributes::new(&self.log.dictionary, attributes).text(key) else {
            return Ok(None);
        };
        let attributes = self.named(&value);
        self.share(&attributes).map(Some)
    }

    pub(super) fn own_case(&mut self, trace: &Variant) -> Result<Option<TraceId>> {
        let shared_keys: &[&str] = match &self.shape.case_by {
            None => {
                return self.builder.trace(trace.attributes.packed(), trace.occurrences).map(Some);
            }
            Some(CaseBy::Attribute(key)) => return self.by_value(key, trace.attributes.packed()),
            Some(CaseBy::Call(_)) => return Ok(None),
            Some(CaseBy::Thread) => &[keys::RUN, keys::STREAM, keys::THREAD],
            Some(CaseBy::Run) => &[keys::RUN],
        };
        let mut attributes = trace.attributes.clone();
        attributes.retain(|it| shared_keys.contains(&self.log.dictionary.text(it.key)));
        self.share(&attributes).map(Some)
    }

    pub(super) fn call_case(&mut self, name: NameId) -> Result<TraceId> {
        self.calls += 1;
        let mut attributes =
            self.named(&format!("{} #{}", self.log.dictionary.text(name), self.calls));
        let trace = &self.trace;
        for attribute in
            trace.attributes.iter().filter(|it| self.log.dictionary.text(it.key) != keys::NAME)
        {
            attributes.extend(attribute.packed());
        }
        // The name of a task's trace is all that says who ran it.
        let own = self.log.attributes(trace);
        if let (Some(_), None, Some(task)) =
            (own.get(rtos::TASK), own.get(keys::THREAD), own.get(keys::NAME))
        {
            attributes.add(&mut self.builder.dictionary, keys::THREAD, task);
        }
        self.builder.trace(attributes.packed(), trace.occurrences)
    }
}
