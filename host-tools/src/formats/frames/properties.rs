//! What a boot says of its traces. It may have millions, so that lies on a shelf.

use crate::bytes::{Reader, put_varint};
use crate::error::{Error, Result};
use crate::model::{AttributeList, Dictionary, Packed};
use crate::store::{Digest, Paged, Recent, Shelf};

/// The key of a trace's number in a [`Paged`] map. Tasks have the even numbers and cases the odd
/// ones, so each kind lies side by side.
pub(super) fn paged(number: u64) -> u64 {
    number.rotate_right(1)
}

#[derive(Default)]
pub(super) struct TraceDescription {
    /// `None` if its beginning is not in the capture.
    pub(super) occurrences: Option<u32>,
    pub(super) attributes: AttributeList,
}

#[derive(Default)]
pub(super) struct Properties {
    /// Each has 1 plus the number of its trace's record before, the occurrences or 0, and attributes.
    records: Shelf,
    last_records: Paged,
    record: Vec<u8>,
    /// The digests of what was said lately, since a recorder says it again and again.
    said: Recent<[u8; 16]>,
}

impl Properties {
    pub(super) fn add(
        &mut self,
        trace: u64,
        occurrences: Option<u32>,
        attributes: Packed,
    ) -> Result<()> {
        const NUMBER_LEN: usize = size_of::<u64>();
        self.record.clear();
        self.record.extend(trace.to_le_bytes());
        put_varint(&mut self.record, occurrences.unwrap_or(0).into());
        attributes.write(&mut self.record);
        let digest = Digest::of(&self.record);
        if self.said.get(digest.short()) == Some(digest.to_bytes()) {
            return Ok(());
        }
        self.said.set(digest.short(), digest.to_bytes());
        let link = self.last_records.get(paged(trace)).map_or(0, |before| before + 1);
        self.record.splice(..NUMBER_LEN, link.to_le_bytes());
        self.last_records.set(paged(trace), self.records.push(&self.record)?);
        Ok(())
    }

    /// The numbers of the traces that something was said of, in order.
    pub(super) fn traces(&self) -> Vec<u64> {
        let mut numbers: Vec<u64> =
            self.last_records.keys().map(|key| key.rotate_left(1)).collect();
        numbers.sort_unstable();
        numbers
    }

    pub(super) fn of(&self, trace: u64, dictionary: &Dictionary) -> Result<TraceDescription> {
        let mut description = TraceDescription::default();
        let mut newest_first = Vec::new();
        let mut buffer = Vec::new();
        let mut next = self.last_records.get(paged(trace));
        while let Some(number) = next {
            let mut record = Reader(self.records.get(number, &mut buffer)?);
            let mut read =
                || Some((record.word(4)?, record.varint32()?, Packed::read(&mut record)?));
            let (link, occurrences, attributes) = read().ok_or_else(Error::changed)?;
            if occurrences > 0 {
                description.occurrences = Some(occurrences);
            }
            newest_first.push(AttributeList::from(attributes));
            next = link.checked_sub(1);
        }
        for attributes in newest_first.iter().rev() {
            description.attributes.extend(attributes.packed());
        }
        description.attributes.dedupe(dictionary);
        Ok(description)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Value;

    #[test]
    fn a_trace_has_each_attribute_once_in_the_order_of_their_coming() {
        let mut dictionary = Dictionary::default();
        let mut properties = Properties::default();
        for (trace, number) in [(3, 1), (0, 9), (3, 2), (3, 1), (u64::MAX, 9), (3, 0)] {
            let attributes = AttributeList::of(&mut dictionary, &[("key", Value::I32(number))]);
            properties.add(trace, None, attributes.packed()).unwrap();
        }
        properties.add(3, Some(7), Packed::default()).unwrap();
        let trace = properties.of(3, &dictionary).unwrap();
        assert_eq!(trace.occurrences, Some(7));
        assert!(trace.attributes.view(&dictionary).map(|(_, it)| it).eq([1, 2, 0].map(Value::I32)));
        assert_eq!(properties.traces(), [0, 3, u64::MAX]);
    }
}
