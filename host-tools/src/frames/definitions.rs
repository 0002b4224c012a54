//! All that one boot defined, gathered before its events so that a later repeat names earlier
//! events.

use std::collections::BTreeMap;

use bxes_encoder::wire::Reader;
use bxes_encoder::wire::frame::{self, Frame};
use bxes_encoder::wire::record::{self, Carried, Definition, Record};
use hashbrown::{HashMap, HashSet};

use crate::model::{Dictionary, PairId, ValueId};
use crate::symbols::Module;

const UNDEFINED: u32 = u32::MAX;
/// Set in an entry that is still an index of `Definitions::addresses`.
const ADDRESS: u32 = 1 << 31;

/// A map that is an array while the ids are dense, so that no id sizes an allocation by itself.
#[derive(Default)]
pub(super) struct IdMap {
    dense: Vec<u32>,
    sparse: HashMap<u32, u32>,
    len: usize,
}

impl IdMap {
    #[inline(always)]
    pub(super) fn get(&self, id: u32) -> Option<u32> {
        match self.dense.get(id as usize) {
            Some(&value) if value != UNDEFINED => Some(value),
            _ => self.sparse.get(&id).copied(),
        }
    }

    /// A lookup that knows only the ids in the array.
    #[inline(always)]
    pub(super) fn dense(&self) -> impl Fn(u32) -> Option<u32> {
        let dense = &self.dense[..];
        move |id| match dense.get(id as usize) {
            None | Some(&UNDEFINED) => None,
            Some(&value) => Some(value),
        }
    }

    /// Returns false if `id` already has another value, which it keeps.
    fn insert(&mut self, id: u32, value: u32) -> bool {
        if let Some(known) = self.get(id) {
            return known == value;
        }
        self.len += 1;
        if id as usize > 4 * self.len + 1024 {
            self.sparse.insert(id, value);
        } else {
            self.dense.resize(self.dense.len().max(id as usize + 1), UNDEFINED);
            self.dense[id as usize] = value;
        }
        true
    }
}

#[derive(Default)]
pub(crate) struct Definitions {
    pub(super) values: IdMap,
    /// Each address with its module map.
    addresses: Vec<(u32, u64)>,
    address_index: HashMap<(u32, u64), u32>,
    /// Modules by their map and start.
    modules: BTreeMap<(u32, u64), Module>,
    /// Attributes by trace. Those of trace 0 are the run's metadata.
    pub(super) properties: HashMap<u32, Vec<PairId>>,
    known_properties: HashSet<(u32, PairId)>,
    /// Each trace's occurrences.
    pub(super) traces: BTreeMap<u32, u32>,
    /// The first anchor, which also dates the frames before it.
    pub(crate) anchor: Option<i64>,
    /// An id was defined in two ways, which one boot never does.
    pub(super) contradicted: bool,
    pub(super) not_utf8: u64,
    /// A long record so far: the frame that must go on with it, its tag, its length, its bytes.
    partial: Option<(u64, u8, usize, Vec<u8>)>,
}

impl Definitions {
    pub(crate) fn learn(&mut self, frame: &Frame, dictionary: &mut Dictionary) {
        self.anchor = self.anchor.or(frame.header.anchor);
        if frame.flags & frame::DEFINES == 0 {
            return;
        }
        let sequence = frame.header.sequence;
        let mut records = Reader(frame.records);
        while let Some(record) = Record::read(&mut records) {
            let partial = self.partial.take();
            let Record::Long { tag, len, body } = record else { continue };
            let (tag, len, bytes) = match partial {
                _ if tag != record::MORE && body.len() == len => {
                    self.define(tag, body, dictionary);
                    continue;
                }
                _ if tag != record::MORE => (tag, len, body.to_vec()),
                Some((due, tag, total, mut bytes))
                    if due == sequence && bytes.len() + len == total =>
                {
                    bytes.extend_from_slice(body);
                    (tag, total, bytes)
                }
                _ => continue,
            };
            if bytes.len() == len {
                self.define(tag, &bytes, dictionary);
            } else {
                self.partial = Some((sequence + 1, tag, len, bytes));
            }
        }
    }

    /// The value of `id` before addresses are named, or else the text that stands for it.
    pub(crate) fn known(&self, id: u32) -> Result<ValueId, String> {
        match self.values.get(id) {
            None => Err(format!("<unknown {id}>")),
            Some(value) if value & ADDRESS == 0 => Ok(value),
            Some(index) => Err(format!("{:#x}", self.addresses[(index & !ADDRESS) as usize].1)),
        }
    }

    /// Whether every id that `frame` uses is defined.
    pub(super) fn cover(&self, frame: &Frame) -> bool {
        let (mut records, known) = (Reader(frame.records), |id| self.values.get(id).is_some());
        std::iter::from_fn(|| Record::read(&mut records)).all(|record| match record {
            Record::Attribute { key, value: Carried::Defined(id) } => known(key) && known(id),
            Record::Call { id, .. }
            | Record::Event { id, .. }
            | Record::Attribute { key: id, .. } => known(id),
            _ => true,
        })
    }

    /// Interns text from a device, which C code may have left unchecked.
    pub(super) fn text(&mut self, bytes: &[u8], dictionary: &mut Dictionary) -> ValueId {
        let text = String::from_utf8_lossy(bytes);
        self.not_utf8 += u64::from(matches!(text, std::borrow::Cow::Owned(_)));
        dictionary.intern_text(&text)
    }

    fn define(&mut self, tag: u8, body: &[u8], dictionary: &mut Dictionary) {
        match Definition::parse(tag, body) {
            Some(Definition::Text { id, text }) => {
                let value = self.text(text, dictionary);
                self.contradicted |= !self.values.insert(id, value);
            }
            Some(Definition::Address { id, map, address }) => {
                let index = *self.address_index.entry((map, address)).or_insert_with(|| {
                    self.addresses.push((map, address));
                    self.addresses.len() as u32 - 1
                });
                self.contradicted |= !self.values.insert(id, index | ADDRESS);
            }
            Some(Definition::Property { trace, key, value }) => {
                let value = match value {
                    Carried::Plain(value) => dictionary.intern(value.into()),
                    Carried::Text(text) => self.text(text, dictionary),
                    Carried::Defined(_) => return,
                };
                let key = self.text(key, dictionary);
                let pair = dictionary.intern_pair(key, value);
                if self.known_properties.insert((trace, pair)) {
                    self.properties.entry(trace).or_default().push(pair);
                }
            }
            Some(Definition::Trace { trace, occurrences }) => {
                self.traces.insert(trace, occurrences.max(1));
            }
            Some(Definition::Module { map, start, end, bias, build_id, path }) => {
                let module = Module { end, bias, build_id: build_id.into(), path: path.into() };
                self.modules.insert((map, start), module);
            }
            Some(Definition::Other) | None => {}
        }
    }

    /// Replaces every address with the value that `name` gives it.
    pub(super) fn name_addresses(&mut self, mut name: impl FnMut(Option<&Module>, u64) -> ValueId) {
        let named = |&(map, address): &(u32, u64)| {
            let below = self.modules.range((map, 0)..=(map, address)).next_back();
            name(below.map(|(_, module)| module).filter(|module| address < module.end), address)
        };
        let names: Vec<ValueId> = self.addresses.iter().map(named).collect();
        for value in self.values.dense.iter_mut().chain(self.values.sparse.values_mut()) {
            if *value != UNDEFINED && *value & ADDRESS != 0 {
                *value = names[(*value & !ADDRESS) as usize];
            }
        }
    }
}
