//! What the ids of a boot stand for.
//!
//! A program may define a new text for every event, so texts lie on a shelf. Only those that turn
//! out to be names or keys go to the dictionary.

use std::collections::BTreeMap;
use std::rc::Rc;

use bxes_encoder::Lifecycle;
use hashbrown::{HashMap, HashSet};

use crate::bytes::{Reader, put_varint};
use crate::error::{Error, Result};
use crate::model::NameId;
use crate::store::{Recent, Shelf};

/// A code address, in the module map of that number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Code {
    pub(super) map: u32,
    pub(super) address: u64,
}

/// What the id of a text stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Meaning<'a> {
    Text(&'a str),
    Code(Code),
}

impl<'a> Meaning<'a> {
    const TEXT: u8 = 0;
    const CODE: u8 = 1;

    fn write(self, out: &mut Vec<u8>) {
        match self {
            Self::Text(text) => {
                out.push(Self::TEXT);
                out.extend_from_slice(text.as_bytes());
            }
            Self::Code(code) => {
                out.push(Self::CODE);
                put_varint(out, code.map.into());
                put_varint(out, code.address);
            }
        }
    }

    #[inline]
    fn read(record: &'a [u8]) -> Option<Self> {
        let mut bytes = Reader(record);
        match bytes.byte()? {
            Self::TEXT => str::from_utf8(bytes.0).ok().map(Self::Text),
            _ => Some(Self::Code(Code { map: bytes.varint32()?, address: bytes.varint()? })),
        }
    }
}

/// Texts and sites each have ids of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Id {
    Text(u32),
    Site(u32),
}

/// Where an event's name comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Naming {
    Fixed(NameId),
    /// Its first value, whose key means nothing.
    FirstValue,
    /// The text whose id is its first value.
    TextId,
}

/// One of a site's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Field {
    pub(super) key: NameId,
    pub(super) kind: u8,
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct Site {
    pub(super) naming: Naming,
    pub(super) lifecycle: Lifecycle,
    /// Else only the type of a value that names it is known.
    pub(super) has_types: bool,
    pub(super) fields: Vec<Field>,
}

/// Ids in a row, whose meanings lie in a row on the shelf.
#[derive(Clone, Copy)]
struct Run {
    first_record: u32,
    len: u32,
}

#[derive(Default)]
pub(super) struct Ids {
    /// The generation whose ids are meant. Each has ids of its own.
    pub(super) generation: u32,
    /// By the key of their first id.
    runs: BTreeMap<u64, Run>,
    meanings: Shelf,
    record: Vec<u8>,
    names: Recent<NameId>,
    sites: HashMap<u64, Rc<Site>>,
    distinct_sites: HashSet<Rc<Site>>,
}

impl Ids {
    /// Stands for an id in the present generation.
    #[inline(always)]
    fn key(&self, id: u32) -> u64 {
        u64::from(self.generation) << 32 | u64::from(id)
    }

    #[inline]
    fn record_of(&self, id: u32) -> Option<u32> {
        let key = self.key(id);
        let (first, run) = self.runs.range(..=key).next_back()?;
        (key - first < u64::from(run.len)).then(|| run.first_record + (key - first) as u32)
    }

    pub(super) fn has_text(&self, id: u32) -> bool {
        self.record_of(id).is_some()
    }

    /// The text may be read into `buffer`.
    #[inline]
    pub(super) fn meaning<'a>(
        &'a self,
        id: u32,
        buffer: &'a mut Vec<u8>,
    ) -> Result<Option<Meaning<'a>>> {
        let Some(record) = self.record_of(id) else { return Ok(None) };
        Meaning::read(self.meanings.get(record, buffer)?).map(Some).ok_or_else(Error::changed)
    }

    /// Returns false if `id` already has another meaning, which it keeps.
    pub(super) fn define(&mut self, id: u32, meaning: Meaning) -> Result<bool> {
        if let Some(known) = self.meaning(id, &mut Vec::new())? {
            return Ok(known == meaning);
        }
        self.record.clear();
        meaning.write(&mut self.record);
        let record = self.meanings.push(&self.record)?;
        let key = self.key(id);
        match self.runs.range_mut(..key).next_back() {
            Some((first, run))
                if first + u64::from(run.len) == key && run.first_record + run.len == record =>
            {
                run.len += 1;
            }
            _ => {
                self.runs.insert(key, Run { first_record: record, len: 1 });
            }
        }
        Ok(true)
    }

    /// The name that `id` was lately found to be.
    #[inline(always)]
    pub(super) fn recent_name(&self, id: u32) -> Option<NameId> {
        self.names.get(self.key(id)).filter(|_| id != u32::MAX)
    }

    pub(super) fn remember_name(&mut self, id: u32, name: NameId) {
        self.names.set(self.key(id), name);
    }

    #[inline]
    pub(super) fn site(&self, id: u32) -> Option<&Rc<Site>> {
        self.sites.get(&self.key(id))
    }

    /// Returns false if `id` already is another site, which it stays.
    pub(super) fn define_site(&mut self, id: u32, site: Site) -> bool {
        let site = self.distinct_sites.get_or_insert(site.into()).clone();
        *self.sites.entry(self.key(id)).or_insert_with(|| site.clone()) == site
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_keep_their_first_meaning_in_each_generation() {
        let mut ids = Ids::default();
        for (generation, id) in [(0, 5), (0, 6), (0, 8), (0, 7), (1, 5), (0, 4)] {
            ids.generation = generation;
            assert!(ids.define(id, Meaning::Text(&format!("{generation}/{id}"))).unwrap());
        }
        assert!(!ids.define(6, Meaning::Text("other")).unwrap());
        for id in 3..10 {
            let text = format!("0/{id}");
            let expected = (4..=8).contains(&id).then_some(Meaning::Text(&text));
            assert_eq!(ids.meaning(id, &mut Vec::new()).unwrap(), expected);
        }
        ids.generation = 1;
        assert_eq!([5, 6].map(|id| ids.has_text(id)), [true, false]);
    }
}
