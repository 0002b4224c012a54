//! A trace as it is stored: all about it but its events. They lie on a shelf, so that a log of any
//! number of traces takes little memory.

use super::attributes::{AttributeList, Packed};
use crate::bytes::{Reader, put_varint};
use crate::store::Place;

#[derive(Clone, Debug, Default)]
pub(crate) struct Variant {
    /// Its place in the log, from 0.
    pub(crate) index: usize,
    /// The number of the input that it came from.
    pub(crate) input: u32,
    /// How many traces it stands for.
    pub(crate) occurrences: u64,
    /// Gap markers included.
    pub(crate) events: u64,
    pub(super) gaps: u64,
    /// The sum of what the gap markers say.
    pub(super) marked_losses: u64,
    /// Every event has a time, and none is before the one that it follows.
    pub(crate) is_in_order: bool,
    /// Some event has attributes.
    pub(crate) has_event_attributes: bool,
    pub(super) place: Place,
    pub(crate) attributes: AttributeList,
}

impl Variant {
    pub(super) fn write(&self, out: &mut Vec<u8>) {
        out.extend([u8::from(self.is_in_order), u8::from(self.has_event_attributes)]);
        let counts =
            [self.input.into(), self.occurrences, self.events, self.gaps, self.marked_losses];
        for number in counts.into_iter().chain([self.place.offset, self.place.len.into()]) {
            put_varint(out, number);
        }
        self.attributes.packed().write(out);
    }

    pub(super) fn read(index: usize, record: &[u8]) -> Option<Self> {
        let mut bytes = Reader(record);
        Some(Self {
            index,
            is_in_order: bytes.byte()? != 0,
            has_event_attributes: bytes.byte()? != 0,
            input: bytes.varint32()?,
            occurrences: bytes.varint()?,
            events: bytes.varint()?,
            gaps: bytes.varint()?,
            marked_losses: bytes.varint()?,
            place: Place { offset: bytes.varint()?, len: bytes.varint32()? },
            attributes: Packed::read(&mut bytes)?.into(),
        })
    }
}
