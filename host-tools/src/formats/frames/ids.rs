//! What the ids of one generation of a stream stand for.

use std::rc::Rc;

use hashbrown::HashMap;

use crate::model::ValueId;

/// What the id of a text stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Meaning {
    Value(ValueId),
    /// An index of the boot's code addresses.
    Address(u32),
}

/// A [`Meaning`] in one word, so that the hot path needs one test.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Entry(u32);

impl Entry {
    const UNDEFINED: Self = Self(u32::MAX);
    const ADDRESS: u32 = 1 << 31;

    fn new(meaning: Meaning) -> Self {
        match meaning {
            Meaning::Value(value) => Self(value),
            Meaning::Address(index) => Self(index | Self::ADDRESS),
        }
    }

    #[inline(always)]
    fn value(self) -> Option<ValueId> {
        (self.0 & Self::ADDRESS == 0).then_some(self.0)
    }

    fn meaning(self) -> Option<Meaning> {
        let address = Meaning::Address(self.0 & !Self::ADDRESS);
        (self != Self::UNDEFINED).then(|| self.value().map_or(address, Meaning::Value))
    }
}

/// A map that is an array while the ids are dense, so that no id sizes an allocation by itself.
#[derive(Default)]
pub(super) struct Texts {
    dense: Vec<Entry>,
    sparse: HashMap<u32, Entry>,
    len: usize,
}

impl Texts {
    #[inline(always)]
    pub(super) fn get(&self, id: u32) -> Option<Meaning> {
        let dense = self.dense.get(id as usize).and_then(|entry| entry.meaning());
        dense.or_else(|| self.sparse.get(&id)?.meaning())
    }

    /// A lookup that knows only the values in the array.
    #[inline(always)]
    pub(super) fn dense(&self) -> impl Fn(u32) -> Option<ValueId> {
        let dense = &self.dense[..];
        move |id| dense.get(id as usize)?.value()
    }

    /// Returns false if `id` already has another meaning, which it keeps.
    pub(super) fn insert(&mut self, id: u32, meaning: Meaning) -> bool {
        if let Some(known) = self.get(id) {
            return known == meaning;
        }
        self.len += 1;
        if id as usize > 4 * self.len + 1024 {
            self.sparse.insert(id, Entry::new(meaning));
        } else {
            self.dense.resize(self.dense.len().max(id as usize + 1), Entry::UNDEFINED);
            self.dense[id as usize] = Entry::new(meaning);
        }
        true
    }

    /// Replaces each address with the name that has its index.
    pub(super) fn name_addresses(&mut self, names: &[ValueId]) {
        for entry in self.dense.iter_mut().chain(self.sparse.values_mut()) {
            if let Some(Meaning::Address(index)) = entry.meaning() {
                *entry = Entry::new(Meaning::Value(names[index as usize]));
            }
        }
    }
}

/// Where an event's name comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Naming {
    Fixed(ValueId),
    /// Its first value, whose key means nothing.
    FirstValue,
}

/// One of a site's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Field {
    pub(super) key: ValueId,
    pub(super) kind: u8,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Site {
    pub(super) naming: Naming,
    pub(super) fields: Vec<Field>,
}

/// A kernel's queue, mutex or the like.
#[derive(Clone, Copy)]
pub(super) struct Object {
    pub(super) name: ValueId,
    pub(super) kind: ValueId,
}

#[derive(Default)]
pub(super) struct Ids {
    pub(super) texts: Texts,
    pub(super) sites: HashMap<u32, Rc<Site>>,
}
