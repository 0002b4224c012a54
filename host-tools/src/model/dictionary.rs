//! Every distinct value and key-value pair of a log, each stored once.

use std::hash::BuildHasher;

use bxes_encoder::wire::value::{lifecycle_code, lifecycle_from_code};
use hashbrown::{DefaultHashBuilder, HashMap, HashTable};

use super::value::List;
use super::{Drivers, Moves, Time, Value};
use crate::Lifecycle;

/// A value's place in the order of first use.
pub(crate) type ValueId = u32;
/// A pair's place in the order of first use.
pub(crate) type PairId = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Kind {
    Null,
    I32,
    I64,
    U32,
    U64,
    F32,
    F64,
    Str,
    Bool,
    Time,
    Lifecycle,
    Moves,
    Drivers,
    Guid,
    Software,
}

/// A scalar of up to 96 bits, or the start (`low`) and length (`high`) of a text or list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Slot {
    kind: Kind,
    high: u32,
    low: u64,
}

/// What makes two values the same.
#[derive(PartialEq, Eq, Hash)]
enum Identity<'a> {
    Scalar(Slot),
    Text(&'a str),
    List(Kind, &'a [[u64; 3]]),
}

#[derive(Clone, Debug, Default)]
struct Store {
    slots: Vec<Slot>,
    text: String,
    items: Vec<[u64; 3]>,
}

impl Store {
    #[inline]
    fn identity(&self, id: ValueId) -> Identity<'_> {
        let slot = self.slots[id as usize];
        let range = || slot.low as usize..slot.low as usize + slot.high as usize;
        match slot.kind {
            Kind::Str => Identity::Text(&self.text[range()]),
            Kind::Moves | Kind::Drivers | Kind::Guid => {
                Identity::List(slot.kind, &self.items[range()])
            }
            _ => Identity::Scalar(slot),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Dictionary {
    store: Store,
    index: HashTable<ValueId>,
    hasher: DefaultHashBuilder,
    pairs: Vec<(ValueId, ValueId)>,
    pair_index: HashMap<(ValueId, ValueId), PairId>,
}

impl Dictionary {
    #[inline]
    fn insert(&mut self, identity: Identity) -> ValueId {
        let Self { store, index, hasher, .. } = self;
        let hash = hasher.hash_one(&identity);
        if let Some(&id) = index.find(hash, |&id| store.identity(id) == identity) {
            return id;
        }
        let slot = match identity {
            Identity::Scalar(slot) => slot,
            Identity::Text(text) => {
                let low = store.text.len() as u64;
                store.text.push_str(text);
                Slot { kind: Kind::Str, high: text.len() as u32, low }
            }
            Identity::List(kind, items) => {
                let low = store.items.len() as u64;
                store.items.extend_from_slice(items);
                Slot { kind, high: items.len() as u32, low }
            }
        };
        let id = store.slots.len() as ValueId;
        store.slots.push(slot);
        index.insert_unique(hash, id, |&id| hasher.hash_one(store.identity(id)));
        id
    }

    #[inline]
    pub(crate) fn intern_text(&mut self, text: &str) -> ValueId {
        self.insert(Identity::Text(text))
    }

    /// Interns moves, each as the ids of its model, instance and transition.
    pub(crate) fn intern_moves(&mut self, moves: &[[ValueId; 3]]) -> ValueId {
        let items: Vec<_> = moves.iter().map(|ids| ids.map(u64::from)).collect();
        self.insert(Identity::List(Kind::Moves, &items))
    }

    /// Interns drivers, each as its amount and the ids of its name and type.
    pub(crate) fn intern_drivers(&mut self, drivers: &[(f64, ValueId, ValueId)]) -> ValueId {
        let item =
            |&(amount, a, b): &(f64, ValueId, ValueId)| [amount.to_bits(), a.into(), b.into()];
        let items: Vec<_> = drivers.iter().map(item).collect();
        self.insert(Identity::List(Kind::Drivers, &items))
    }

    /// Interns a value, which may come from another dictionary.
    pub(crate) fn intern(&mut self, value: Value) -> ValueId {
        let (kind, bits): (Kind, i128) = match value {
            Value::Null => (Kind::Null, 0),
            Value::I32(number) => (Kind::I32, number.into()),
            Value::I64(number) => (Kind::I64, number.into()),
            Value::U32(number) => (Kind::U32, number.into()),
            Value::U64(number) => (Kind::U64, number.into()),
            Value::F32(number) => (Kind::F32, number.to_bits().into()),
            Value::F64(number) => (Kind::F64, number.to_bits().into()),
            Value::Bool(truth) => (Kind::Bool, truth.into()),
            Value::Time(time) => (Kind::Time, time.0),
            Value::Lifecycle(lifecycle) => (Kind::Lifecycle, lifecycle_code(lifecycle).into()),
            Value::Software(code) => (Kind::Software, code.into()),
            Value::Str(text) => return self.intern_text(text),
            Value::Guid(guid) => {
                let item = [guid as u64, (guid >> 64) as u64, 0];
                return self.insert(Identity::List(Kind::Guid, &[item]));
            }
            Value::Moves(moves) => {
                let ids: Vec<_> =
                    moves.iter().map(|it| it.map(|it| self.intern_text(it))).collect();
                return self.intern_moves(&ids);
            }
            Value::Drivers(drivers) => {
                let item = |(amount, a, b)| (amount, self.intern_text(a), self.intern_text(b));
                let ids: Vec<_> = drivers.iter().map(item).collect();
                return self.intern_drivers(&ids);
            }
        };
        self.insert(Identity::Scalar(Slot { kind, high: (bits >> 64) as u32, low: bits as u64 }))
    }

    #[inline]
    pub(crate) fn intern_pair(&mut self, key: ValueId, value: ValueId) -> PairId {
        *self.pair_index.entry((key, value)).or_insert_with(|| {
            self.pairs.push((key, value));
            self.pairs.len() as PairId - 1
        })
    }

    /// Interns a key, a value and their pair.
    pub(crate) fn attribute(&mut self, key: &str, value: Value) -> PairId {
        let (key, value) = (self.intern_text(key), self.intern(value));
        self.intern_pair(key, value)
    }

    /// The id of `text`, if the log has it.
    pub(crate) fn find(&self, text: &str) -> Option<ValueId> {
        let identity = Identity::Text(text);
        let hash = self.hasher.hash_one(&identity);
        self.index.find(hash, |&id| self.store.identity(id) == identity).copied()
    }

    #[inline]
    pub(crate) fn value(&self, id: ValueId) -> Value<'_> {
        let Slot { kind, high, low } = match self.store.identity(id) {
            Identity::Scalar(slot) => slot,
            Identity::Text(text) => return Value::Str(text),
            Identity::List(kind, items) => {
                let list = List { dictionary: self, items };
                return match kind {
                    Kind::Moves => Value::Moves(Moves(list)),
                    Kind::Drivers => Value::Drivers(Drivers(list)),
                    _ => Value::Guid(u128::from(items[0][0]) | u128::from(items[0][1]) << 64),
                };
            }
        };
        match kind {
            Kind::I32 => Value::I32(low as i32),
            Kind::I64 => Value::I64(low as i64),
            Kind::U32 => Value::U32(low as u32),
            Kind::U64 => Value::U64(low),
            Kind::F32 => Value::F32(f32::from_bits(low as u32)),
            Kind::F64 => Value::F64(f64::from_bits(low)),
            Kind::Bool => Value::Bool(low != 0),
            Kind::Time => Value::Time(Time(i128::from(high as i32) << 64 | i128::from(low))),
            Kind::Lifecycle => {
                Value::Lifecycle(lifecycle_from_code(low as u8).unwrap_or(Lifecycle::NONE))
            }
            Kind::Software => Value::Software(low as u8),
            _ => Value::Null,
        }
    }

    #[inline]
    pub(crate) fn is_text(&self, id: ValueId) -> bool {
        self.store.slots[id as usize].kind == Kind::Str
    }

    /// The text of a name or key. Readers make sure that those are strings.
    #[inline]
    pub(crate) fn text(&self, id: ValueId) -> &str {
        if let Identity::Text(text) = self.store.identity(id) { text } else { "" }
    }

    #[inline]
    pub(crate) fn pair(&self, id: PairId) -> (ValueId, ValueId) {
        self.pairs[id as usize]
    }

    /// A pair's key and value.
    #[inline]
    pub(crate) fn entry(&self, id: PairId) -> (&str, Value<'_>) {
        let (key, value) = self.pair(id);
        (self.text(key), self.value(value))
    }

    /// The bytes of all texts together.
    pub(crate) fn text_len(&self) -> usize {
        self.store.text.len()
    }

    pub(crate) fn value_count(&self) -> usize {
        self.store.slots.len()
    }

    pub(crate) fn pair_count(&self) -> usize {
        self.pairs.len()
    }
}
