//! The value and pair tables of an output, each entry once, in bounded memory.
//!
//! The tables come before the events, so a first pass offers every attribute here. Where a
//! [`Numbering`] defers an index, the plan has a blank, which is filled in as it is read back.

use bxes_encoder::keys;

use super::encode::Encoder;
use crate::bytes::{Output, Reader, put_varint};
use crate::error::Result;
use crate::model::{Attribute, ByName, Dictionary, NameId, Value};
use crate::store::{Digest, Numbered, Numbering, Numbers, Offer, Records, Spool, Spooled, Strand};

/// The values that got their index at once, in its order.
const VALUES: Strand = Strand(0);
/// Each use of a value that was deferred.
const DEFERRED_VALUES: Strand = Strand(1);
/// Each pair that is new or deferred: whether it is deferred, and the slots of its key and its value.
const PAIRS: Strand = Strand(2);
/// The slots of each list of attributes, behind their count.
const LISTS: Strand = Strand(3);

/// Stores 1 plus the index, or 0 for a blank.
#[inline(always)]
fn put_slot(out: &mut Vec<u8>, index: Option<u32>) {
    put_varint(out, index.map_or(0, |index| u64::from(index) + 1));
}

/// The index in `slot`, or for a blank the next of `numbers`.
#[inline(always)]
fn fill(slot: u64, numbers: &mut Numbers) -> Result<u32> {
    match slot {
        0 => Ok(numbers.read()?.number().unwrap_or_default()),
        _ => Ok((slot - 1) as u32),
    }
}

/// Where an attribute stands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// It gets its index at once. These must all come first.
    Pinned,
    Ordinary,
    /// In classic, a trace's attribute stands on its first event, with a prefix.
    Case,
}

pub(super) struct Planner<'a> {
    dictionary: &'a Dictionary,
    pub(super) encoder: Encoder,
    values: Numbering,
    pairs: Numbering,
    /// The index of each name or key that has one, and the same with the prefix.
    texts: ByName<Option<u32>>,
    case_keys: ByName<Option<u32>>,
    spool: Spool,
    bytes: Vec<u8>,
    /// Of the list that is being planned.
    indices: Vec<Option<u32>>,
}

impl<'a> Planner<'a> {
    pub(super) fn new(dictionary: &'a Dictionary, is_ficus: bool) -> Self {
        let mut spool = Spool::default();
        for _ in [VALUES, DEFERRED_VALUES, PAIRS, LISTS] {
            spool.strand();
        }
        Self {
            dictionary,
            encoder: Encoder::new(is_ficus),
            values: Numbering::new(),
            pairs: Numbering::new(),
            texts: ByName::new(dictionary, None),
            case_keys: ByName::new(dictionary, None),
            spool,
            bytes: Vec::new(),
            indices: Vec::new(),
        }
    }

    /// Stores the value in `self.bytes`, if `offer` calls for that.
    #[inline]
    fn store_value(&mut self, offer: Offer) -> Result<Option<u32>> {
        let strand = match offer {
            Offer::Known(index) => return Ok(Some(index)),
            Offer::New(_) => VALUES,
            Offer::Deferred => DEFERRED_VALUES,
        };
        self.spool.append(strand, |out| {
            put_varint(out, self.bytes.len() as u64);
            out.extend_from_slice(&self.bytes);
        })?;
        Ok(offer.number())
    }

    /// The index of a text, which it gets at once.
    pub(super) fn text(&mut self, text: &str) -> Result<u32> {
        self.bytes.clear();
        self.encoder.value(&mut self.bytes, Value::Str(text));
        let offer = self.values.pin(Digest::of(&self.bytes));
        Ok(self.store_value(offer)?.unwrap_or_default())
    }

    #[inline]
    pub(super) fn name(&mut self, name: NameId) -> Result<u32> {
        if let Some(index) = self.texts[name] {
            return Ok(index);
        }
        let index = self.text(self.dictionary.text(name))?;
        Ok(*self.texts[name].insert(index))
    }

    fn case_key(&mut self, key: NameId) -> Result<u32> {
        if let Some(index) = self.case_keys[key] {
            return Ok(index);
        }
        let index = self.text(&format!("{}{}", keys::CASE_PREFIX, self.dictionary.text(key)))?;
        Ok(*self.case_keys[key].insert(index))
    }

    /// What follows the type id of a ficus list. Its texts must come before it in the table.
    fn list_items(&mut self, value: Value) -> Result<Vec<u8>> {
        let mut out = Vec::new();
        match value {
            Value::Moves(moves) if self.encoder.is_ficus => {
                out.extend((moves.iter().len() as u32).to_le_bytes());
                for text in moves.iter().flatten() {
                    out.extend(self.text(text)?.to_le_bytes());
                }
            }
            Value::Drivers(drivers) if self.encoder.is_ficus => {
                out.extend((drivers.iter().len() as u32).to_le_bytes());
                for (amount, name, kind) in drivers.iter() {
                    out.extend(amount.to_le_bytes());
                    out.extend(self.text(name)?.to_le_bytes());
                    out.extend(self.text(kind)?.to_le_bytes());
                }
            }
            _ => {}
        }
        Ok(out)
    }

    /// Stores a pair that is new or deferred.
    #[inline]
    fn store_pair(&mut self, pair: Offer, key: u32, value: Value) -> Result<()> {
        let items = self.list_items(value)?;
        self.bytes.clear();
        self.encoder.value(&mut self.bytes, value);
        self.bytes.extend(items);
        let offer = self.values.offer(Digest::of(&self.bytes))?;
        let value = self.store_value(offer)?;
        self.spool.append(PAIRS, |out| {
            out.push((pair == Offer::Deferred).into());
            put_varint(out, key.into());
            put_slot(out, value);
        })
    }

    /// Pins a pair that the output adds to the log's.
    pub(super) fn extra_pair(&mut self, key: &str, value: Value) -> Result<u32> {
        let offer = self.pairs.pin(Digest::of(format!("{key}\0{value:?}").as_bytes()));
        if let Offer::New(_) = offer {
            let key = self.text(key)?;
            self.store_pair(offer, key, value)?;
        }
        Ok(offer.number().unwrap_or_default())
    }

    /// `None` if the dialect has no form for it.
    #[inline]
    pub(super) fn pair(&mut self, attribute: Attribute, role: Role) -> Result<Option<Offer>> {
        if !self.encoder.is_ficus && attribute.is_null() {
            self.encoder.nulls_left_out += 1;
            return Ok(None);
        }
        let digest = Digest::of(attribute.bytes);
        let offer = match role {
            Role::Pinned => self.pairs.pin(digest),
            Role::Ordinary => self.pairs.offer(digest)?,
            Role::Case => self.pairs.offer(Digest::of(&digest.to_bytes()))?,
        };
        if !matches!(offer, Offer::Known(_)) {
            let key = if role == Role::Case {
                self.case_key(attribute.key)?
            } else {
                self.name(attribute.key)?
            };
            self.store_pair(offer, key, attribute.value(self.dictionary))?;
        }
        Ok(Some(offer))
    }

    /// Plans the next list that [`Lists::read`] gives.
    #[inline]
    pub(super) fn list<'v>(
        &mut self,
        attributes: impl Iterator<Item = Attribute<'v>>,
        role: Role,
    ) -> Result<()> {
        self.indices.clear();
        for attribute in attributes {
            if let Some(offer) = self.pair(attribute, role)? {
                self.indices.push(offer.number());
            }
        }
        self.spool.append(LISTS, |out| {
            put_varint(out, self.indices.len() as u64);
            for &index in &self.indices {
                put_slot(out, index);
            }
        })
    }

    pub(super) fn finish(self) -> Result<Plan> {
        let (values, pairs) = std::thread::scope(|scope| {
            let values = scope.spawn(|| self.values.finish());
            let pairs = self.pairs.finish();
            (values.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), pairs)
        });
        Ok(Plan {
            is_ficus: self.encoder.is_ficus,
            values: values?,
            pairs: pairs?,
            spooled: self.spool.finish()?,
        })
    }
}

pub(super) struct Plan {
    is_ficus: bool,
    values: Numbered,
    pairs: Numbered,
    spooled: Spooled,
}

impl Plan {
    /// About how many bytes the tables take.
    pub(super) fn len(&self) -> u64 {
        self.spooled.file.len()
    }

    pub(super) fn write_values(&self, out: &mut Output) -> Result<()> {
        out.put(self.values.count.to_le_bytes());
        let mut numbers = self.values.numbers();
        for strand in [VALUES, DEFERRED_VALUES] {
            let mut values = self.spooled.records(strand);
            while !values.at_end()? {
                let bytes = values.read(Reader::counted)?;
                if strand == VALUES || matches!(numbers.read()?, Offer::New(_)) {
                    out.put(bytes);
                    out.spill()?;
                }
            }
        }
        Ok(())
    }

    pub(super) fn write_pairs(&self, out: &mut Output) -> Result<()> {
        out.put(self.pairs.count.to_le_bytes());
        let mut value_numbers = self.values.numbers();
        let mut pair_numbers = self.pairs.numbers();
        let mut pairs = self.spooled.records(PAIRS);
        while !pairs.at_end()? {
            let (is_deferred, key, value) =
                pairs.read(|it| Some((it.byte()? != 0, it.varint32()?, it.varint()?)))?;
            let value = fill(value, &mut value_numbers)?;
            if is_deferred && !matches!(pair_numbers.read()?, Offer::New(_)) {
                continue;
            }
            for index in [key, value] {
                if self.is_ficus {
                    put_varint(out, index.into());
                } else {
                    out.put(index.to_le_bytes());
                }
            }
            out.spill()?;
        }
        Ok(())
    }

    pub(super) fn lists(&self) -> Lists<'_> {
        Lists { slots: self.spooled.records(LISTS), numbers: self.pairs.numbers() }
    }
}

/// Reads the lists of attributes in the order in which they were planned.
pub(super) struct Lists<'a> {
    slots: Records<'a>,
    numbers: Numbers<'a>,
}

impl Lists<'_> {
    /// Adds the indices of the next list's pairs to `indices`.
    #[inline]
    pub(super) fn read(&mut self, indices: &mut Vec<u32>) -> Result<()> {
        for _ in 0..self.slots.read(Reader::varint)? {
            indices.push(fill(self.slots.read(Reader::varint)?, &mut self.numbers)?);
        }
        Ok(())
    }
}
