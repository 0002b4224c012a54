//! Lists of attributes, each of which is the id of its key and its packed value.

use hashbrown::HashSet;

use super::dictionary::{Dictionary, NameId};
use super::packed::{NULL, pack, pack_whole, skip, unpack};
use super::value::Value;
use crate::bytes::{Reader, put_varint};
use crate::store::Digest;

/// The bytes of some attributes, which take their dictionary to read.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Packed<'a> {
    pub(crate) bytes: &'a [u8],
    pub(crate) len: usize,
}

impl<'a> Packed<'a> {
    #[inline(always)]
    pub(crate) fn is_empty(self) -> bool {
        self.len == 0
    }

    /// Each attribute, with its value not yet unpacked.
    #[inline(always)]
    pub(crate) fn iter(mut self) -> impl Iterator<Item = Attribute<'a>> {
        std::iter::from_fn(move || self.take_first())
    }

    #[inline(always)]
    pub(crate) fn take_first(&mut self) -> Option<Attribute<'a>> {
        let mut rest = Reader(self.bytes);
        let key = NameId(rest.varint()? as u32);
        let value_at = self.bytes.len() - rest.0.len();
        skip(&mut rest)?;
        let bytes = self.bytes.split_off(..self.bytes.len() - rest.0.len())?;
        self.len = self.len.saturating_sub(1);
        Some(Attribute { key, bytes, value_at })
    }

    /// Appends the count, the length and the bytes.
    #[inline(always)]
    pub(crate) fn write(self, out: &mut Vec<u8>) {
        put_varint(out, self.len as u64);
        if !self.is_empty() {
            put_varint(out, self.bytes.len() as u64);
            out.extend_from_slice(self.bytes);
        }
    }

    #[inline(always)]
    pub(crate) fn read(bytes: &mut Reader<'a>) -> Option<Self> {
        let len = bytes.varint()? as usize;
        Some(Self { bytes: if len == 0 { &[] } else { bytes.counted()? }, len })
    }
}

/// One of [`Packed`] attributes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Attribute<'a> {
    pub(crate) key: NameId,
    /// Of the key and the value. Equal bytes are equal attributes, but not the other way round.
    pub(crate) bytes: &'a [u8],
    value_at: usize,
}

impl<'a> Attribute<'a> {
    #[inline(always)]
    pub(crate) fn value(self, dictionary: &'a Dictionary) -> Value<'a> {
        unpack(&mut Reader(&self.bytes[self.value_at..]), Some(dictionary)).unwrap_or(Value::Null)
    }

    #[inline(always)]
    pub(crate) fn packed(self) -> Packed<'a> {
        Packed { bytes: self.bytes, len: 1 }
    }

    #[inline(always)]
    pub(crate) fn is_null(self) -> bool {
        self.bytes.get(self.value_at) == Some(&NULL)
    }

    /// Appends bytes that are equal exactly for equal attributes.
    #[inline]
    pub(crate) fn write_whole(self, dictionary: &Dictionary, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.bytes[..self.value_at]);
        pack_whole(out, self.value(dictionary));
    }
}

/// A place in an [`AttributeList`].
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Mark {
    bytes: usize,
    len: usize,
}

/// Attributes that are being gathered, or that are kept.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct AttributeList {
    bytes: Vec<u8>,
    len: usize,
}

impl From<Packed<'_>> for AttributeList {
    fn from(packed: Packed) -> Self {
        Self { bytes: packed.bytes.into(), len: packed.len }
    }
}

impl AttributeList {
    /// A list of these keys and values.
    pub(crate) fn of(dictionary: &mut Dictionary, entries: &[(&str, Value)]) -> Self {
        let mut list = Self::default();
        for &(key, value) in entries {
            list.add(dictionary, key, value);
        }
        list
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub(crate) fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline(always)]
    pub(crate) fn clear(&mut self) {
        self.bytes.clear();
        self.len = 0;
    }

    #[inline(always)]
    pub(crate) fn packed(&self) -> Packed<'_> {
        Packed { bytes: &self.bytes, len: self.len }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Attribute<'_>> {
        self.packed().iter()
    }

    pub(crate) fn view<'a>(&'a self, dictionary: &'a Dictionary) -> Attributes<'a> {
        Attributes::new(dictionary, self.packed())
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, dictionary: &mut Dictionary, key: NameId, value: Value) {
        put_varint(&mut self.bytes, key.0.into());
        pack(&mut self.bytes, value, |text| dictionary.keep_value(text));
        self.len += 1;
    }

    /// The same by the key's text.
    pub(crate) fn add(&mut self, dictionary: &mut Dictionary, key: &str, value: Value) {
        let key = dictionary.intern(key);
        self.push(dictionary, key, value);
    }

    /// Adds the value of `attribute` under another key.
    pub(crate) fn push_renamed(&mut self, key: NameId, attribute: Attribute) {
        put_varint(&mut self.bytes, key.0.into());
        self.bytes.extend_from_slice(&attribute.bytes[attribute.value_at..]);
        self.len += 1;
    }

    #[inline(always)]
    pub(crate) fn extend(&mut self, packed: Packed) {
        self.bytes.extend_from_slice(packed.bytes);
        self.len += packed.len;
    }

    /// The place of the next attribute.
    pub(crate) fn mark(&self) -> Mark {
        Mark { bytes: self.bytes.len(), len: self.len }
    }

    pub(crate) fn since(&self, mark: Mark) -> Packed<'_> {
        Packed { bytes: &self.bytes[mark.bytes..], len: self.len - mark.len }
    }

    pub(crate) fn truncate(&mut self, mark: Mark) {
        self.bytes.truncate(mark.bytes);
        self.len = mark.len;
    }

    /// Keeps the attributes for which `keep` is true, in their order.
    #[inline]
    pub(crate) fn retain(&mut self, mut keep: impl FnMut(Attribute) -> bool) {
        let mut read = 0;
        let mut kept = Mark::default();
        loop {
            let rest = Packed { bytes: &self.bytes[read..], len: 0 };
            let Some(attribute) = rest.iter().next() else { return self.truncate(kept) };
            let len = attribute.bytes.len();
            if keep(attribute) {
                self.bytes.copy_within(read..read + len, kept.bytes);
                kept.bytes += len;
                kept.len += 1;
            }
            read += len;
        }
    }

    /// Drops the first `count`.
    #[inline(always)]
    pub(crate) fn drop_first(&mut self, count: usize) {
        if count > 0 {
            let mut places = 0..;
            self.retain(|_| places.next() >= Some(count));
        }
    }

    /// Removes the first attribute of which `read` makes something, and returns that.
    pub(crate) fn take<T>(&mut self, mut read: impl FnMut(Attribute) -> Option<T>) -> Option<T> {
        let mut taken = None;
        self.retain(|attribute| {
            if taken.is_some() {
                return true;
            }
            taken = read(attribute);
            taken.is_none()
        });
        taken
    }

    /// Keeps the first of equal attributes.
    pub(crate) fn dedupe(&mut self, dictionary: &Dictionary) {
        if self.len < 2 {
            return;
        }
        let mut seen = HashSet::new();
        let mut whole = Vec::new();
        self.retain(|attribute| {
            whole.clear();
            attribute.write_whole(dictionary, &mut whole);
            seen.insert(Digest::of(&whole))
        });
    }
}

/// The keys and values of an event, a trace or a log.
#[derive(Clone)]
pub struct Attributes<'a> {
    dictionary: &'a Dictionary,
    rest: Packed<'a>,
}

impl<'a> Attributes<'a> {
    #[inline(always)]
    pub(crate) fn new(dictionary: &'a Dictionary, packed: Packed<'a>) -> Self {
        Self { dictionary, rest: packed }
    }

    /// The first value under `key`.
    pub fn get(&self, key: &str) -> Option<Value<'a>> {
        let found = self.rest.iter().find(|it| self.dictionary.text(it.key) == key)?;
        Some(found.value(self.dictionary))
    }

    /// The same as text, whatever its type.
    pub(crate) fn text(&self, key: &str) -> Option<String> {
        self.get(key).map(|value| value.to_string())
    }

    /// The same for an integer that fits.
    pub(crate) fn number<T: TryFrom<i128>>(&self, key: &str) -> Option<T> {
        self.get(key)?.integer()?.try_into().ok()
    }
}

impl<'a> Iterator for Attributes<'a> {
    type Item = (&'a str, Value<'a>);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let mut bytes = Reader(self.rest.bytes);
        let key = NameId(bytes.varint()? as u32);
        let value = unpack(&mut bytes, Some(self.dictionary))?;
        self.rest = Packed { bytes: bytes.0, len: self.rest.len - 1 };
        Some((self.dictionary.text(key), value))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.rest.len, Some(self.rest.len))
    }
}

impl ExactSizeIterator for Attributes<'_> {}

impl std::fmt::Debug for Attributes<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_map().entries(self.clone()).finish()
    }
}

#[cfg(test)]
mod tests {
    use bxes_encoder::Lifecycle;

    use super::super::time::Time;
    use super::super::value::ListText;
    use super::*;

    #[test]
    fn every_type_reads_back_and_can_be_passed_over() {
        let moves = ListText::of_moves([["a:b", "", "größe"]]);
        let drivers = ListText::of_drivers([(-0.5, "3:x", "y")]);
        let values = [
            Value::Null,
            Value::I32(i32::MIN),
            Value::I64(i64::MIN),
            Value::U32(u32::MAX),
            Value::U64(u64::MAX),
            Value::F32(1.5),
            Value::F64(-2.5),
            Value::Bool(true),
            Value::Time(Time(-1 << 70)),
            Value::Lifecycle(Lifecycle::START),
            Value::Guid(u128::MAX),
            Value::Software(3),
            Value::Str("short"),
            Value::Str("long enough for the dictionary"),
            moves.moves(),
            drivers.drivers(),
        ];
        let mut dictionary = Dictionary::default();
        let mut list = AttributeList::of(&mut dictionary, &values.map(|value| ("key", value)));
        assert!(list.view(&dictionary).map(|(_, value)| value).eq(values));

        list.extend(list.clone().packed());
        list.dedupe(&dictionary);
        list.retain(|it| it.value(&dictionary) != Value::Null);
        assert!(list.iter().map(|it| it.value(&dictionary)).eq(values[1..].iter().copied()));
        assert_eq!(list.view(&dictionary).len(), values.len() - 1);
    }
}
