//! All that one boot defined, gathered before its events so that a later repeat names earlier
//! events.

use std::collections::BTreeMap;
use std::rc::Rc;

use bxes_encoder::wire::definition::{Definition, SEPARATOR};
use bxes_encoder::wire::frame::{self, Frame};
use bxes_encoder::wire::record::{Of, Record};
use bxes_encoder::wire::value::{Carried, UNTYPED};
use bxes_encoder::wire::{Reader, kernel, tag};
use bxes_encoder::{MAX_ATTRIBUTES, keys, rtos};
use hashbrown::{HashMap, HashSet};

use super::ids::{Field, Ids, Meaning, Naming, Object, Site};
use super::tasks::{Description, Tasks};
use crate::Value;
use crate::model::{Dictionary, PairId, ValueId};
use crate::symbols::Module;

/// A code address, in the module map of that number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Code {
    pub(super) map: u32,
    pub(super) address: u64,
}

/// A long record whose end has not come.
struct Partial {
    /// The frame that must go on with it.
    due: u64,
    tag: u8,
    len: usize,
    bytes: Vec<u8>,
}

#[derive(Default)]
pub(crate) struct Definitions {
    /// The ids of the generation that is [selected](Self::select), and those of the others.
    pub(super) ids: Ids,
    generation: u32,
    other_generations: HashMap<u32, Ids>,
    addresses: Vec<Code>,
    address_index: HashMap<Code, u32>,
    /// Modules by where they start.
    modules: BTreeMap<Code, Module>,
    /// Attributes by trace. Those of trace 0 are the run's metadata.
    pub(super) properties: HashMap<u64, Vec<PairId>>,
    known_properties: HashSet<(u64, PairId)>,
    /// Each trace's occurrences.
    pub(super) traces: BTreeMap<u64, u32>,
    pub(super) tasks: Tasks,
    pub(super) objects: HashMap<u32, Object>,
    /// The first anchor, which also dates the frames before it.
    pub(crate) anchor: Option<i64>,
    /// An id was defined in two ways, which one boot never does.
    pub(super) contradicted: bool,
    pub(super) not_utf8: u64,
    partial: Option<Partial>,
}

impl Definitions {
    /// Makes the ids of `frame` the ones that are looked up.
    #[inline]
    pub(super) fn select(&mut self, frame: &Frame) {
        let wanted = frame.header.start.generation;
        if wanted != self.generation {
            let ids = self.other_generations.remove(&wanted).unwrap_or_default();
            self.other_generations.insert(self.generation, std::mem::replace(&mut self.ids, ids));
            self.generation = wanted;
        }
    }

    pub(crate) fn learn(&mut self, frame: &Frame, dictionary: &mut Dictionary) {
        self.anchor = self.anchor.or(frame.header.source.anchor);
        if frame.flags & frame::DEFINES == 0 {
            return;
        }
        self.select(frame);
        let sequence = frame.header.chain.sequence;
        let mut records = Reader(frame.records);
        while let Some(record) = Record::read(&mut records, frame.version) {
            let partial = self.partial.take();
            let Record::Long { tag, len, body } = record else { continue };
            let mut long = match partial {
                _ if tag != tag::MORE && body.len() == len => {
                    self.define(frame, tag, body, dictionary);
                    continue;
                }
                _ if tag != tag::MORE => Partial { due: sequence, tag, len, bytes: Vec::new() },
                Some(long) if long.due == sequence && long.bytes.len() + len == long.len => long,
                _ => continue,
            };
            long.bytes.extend_from_slice(body);
            if long.bytes.len() == long.len {
                self.define(frame, long.tag, &long.bytes, dictionary);
            } else {
                self.partial = Some(Partial { due: sequence.wrapping_add(1), ..long });
            }
        }
    }

    /// Whether every id that `frame` uses is defined, as far as that shows without its sites.
    pub(super) fn cover(&mut self, frame: &Frame) -> bool {
        self.select(frame);
        let has_text = |id| self.ids.texts.get(id).is_some();
        let has_site = |of| match of {
            Of::Site(id) | Of::Retyped { id, .. } => self.ids.sites.contains_key(&id),
            Of::Builtin(_) => true,
        };
        let mut records = Reader(frame.records);
        std::iter::from_fn(|| Record::read(&mut records, frame.version)).all(
            |record| match record {
                Record::Attribute { key, value: Carried::Defined(id) } => {
                    has_text(key) && has_text(id)
                }
                Record::Call { id, .. } | Record::Event { id, .. } => has_text(id),
                Record::Attribute { key, .. } => has_text(key),
                Record::Row { of, .. } | Record::Values { of, .. } => has_site(of),
                _ => true,
            },
        )
    }

    /// Interns text from a device, which C code may have left unchecked.
    pub(super) fn text(&mut self, bytes: &[u8], dictionary: &mut Dictionary) -> ValueId {
        let text = String::from_utf8_lossy(bytes);
        self.not_utf8 += u64::from(matches!(text, std::borrow::Cow::Owned(_)));
        dictionary.intern_text(&text)
    }

    fn define(&mut self, frame: &Frame, tag: u8, body: &[u8], dictionary: &mut Dictionary) {
        if frame.version == frame::FIRST_VERSION && tag > tag::MODULE {
            return;
        }
        match Definition::parse(tag, body) {
            Some(Definition::Text { id, text }) => {
                let value = self.text(text, dictionary);
                self.contradicted |= !self.ids.texts.insert(id, Meaning::Value(value));
            }
            Some(Definition::Address { id, map, address }) => {
                let code = Code { map, address };
                let index = *self.address_index.entry(code).or_insert_with(|| {
                    self.addresses.push(code);
                    self.addresses.len() as u32 - 1
                });
                self.contradicted |= !self.ids.texts.insert(id, Meaning::Address(index));
            }
            Some(Definition::Site { id, named_by_value, types, text }) => {
                let Some(site) = self.site(named_by_value, types, text, dictionary) else { return };
                let known = self.ids.sites.entry(id).or_insert_with(|| site.clone());
                self.contradicted |= *known != site;
            }
            Some(Definition::Task { id, kind, priority, since, name }) => {
                let name = self.text(name, dictionary);
                let last_seen = frame.header.chain.sequence;
                let task = Task { id, kind, priority, name };
                self.tasks.set_priority(id, since, priority);
                self.tasks.add(id, task.describe(since, last_seen, dictionary));
            }
            Some(Definition::Object { id, kind, name }) => {
                let kind = kernel::OBJECT_KINDS.get(usize::from(kind)).unwrap_or(&"object");
                let name = match name {
                    [] if self.objects.contains_key(&id) => return,
                    [] => dictionary.intern_text(&format!("{kind} {id}")),
                    name => self.text(name, dictionary),
                };
                self.objects.insert(id, Object { name, kind: dictionary.intern_text(kind) });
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
            Some(Definition::Occurrences { trace, count }) => {
                self.traces.insert(trace, count.max(1));
            }
            Some(Definition::Module { map, start, end, bias, build_id, path }) => {
                let module = Module { end, bias, build_id: build_id.into(), path: path.into() };
                self.modules.insert(Code { map, address: start }, module);
            }
            None => {}
        }
    }

    /// `None` if it has more keys than an event can.
    fn site(
        &mut self,
        named_by_value: bool,
        types: &[u8],
        text: &[u8],
        dictionary: &mut Dictionary,
    ) -> Option<Rc<Site>> {
        let words = text.split(|&byte| byte == SEPARATOR);
        if words.clone().count() > 1 + MAX_ATTRIBUTES {
            return None;
        }
        let words: Vec<ValueId> = words.map(|word| self.text(word, dictionary)).collect();
        let (naming, keys) = match named_by_value {
            true => (Naming::FirstValue, &words[..]),
            false => (Naming::Fixed(words[0]), &words[1..]),
        };
        let kind =
            |index: usize| types.get(index / 2).map_or(UNTYPED, |two| two >> (index % 2 * 4) & 15);
        let fields = keys.iter().enumerate().map(|(index, &key)| Field { key, kind: kind(index) });
        Some(Rc::new(Site { naming, fields: fields.collect() }))
    }

    pub(super) fn code(&self, index: u32) -> Code {
        self.addresses[index as usize]
    }

    /// The module that holds `code`.
    pub(super) fn module(&self, code: Code) -> Option<&Module> {
        let (_, module) = self.modules.range(Code { address: 0, ..code }..=code).next_back()?;
        (code.address < module.end).then_some(module)
    }

    /// Renames each task that goes by its address, if `name` knows that.
    pub(super) fn name_tasks(
        &mut self,
        dictionary: &mut Dictionary,
        mut name: impl FnMut(u64) -> Option<String>,
    ) {
        for task in self.tasks.descriptions_mut() {
            let (_, Value::Str(given)) = dictionary.entry(task.identity[0]) else { continue };
            let digits = given.strip_prefix(kernel::TASK_AT);
            let address = digits.and_then(|digits| u64::from_str_radix(digits, 16).ok());
            if let Some(name) = address.and_then(&mut name) {
                task.pairs[0] = dictionary.attribute(keys::NAME, Value::Str(&name));
            }
        }
    }

    /// Replaces every address that has an id with the value that `name` gives it.
    pub(super) fn name_addresses(&mut self, mut name: impl FnMut(Option<&Module>, u64) -> ValueId) {
        let names: Vec<ValueId> =
            self.addresses.iter().map(|&code| name(self.module(code), code.address)).collect();
        for ids in self.other_generations.values_mut().chain([&mut self.ids]) {
            ids.texts.name_addresses(&names);
        }
    }
}

/// A task as its definition has it.
struct Task {
    id: u16,
    kind: u8,
    priority: u32,
    name: ValueId,
}

impl Task {
    fn describe(&self, since: u64, last_seen: u64, dictionary: &mut Dictionary) -> Description {
        const KINDS: [&str; 4] = ["task", "process", "thread", "interrupt"];
        let name_key = dictionary.intern_text(keys::NAME);
        let name = dictionary.intern_pair(name_key, self.name);
        let id = dictionary.attribute(rtos::TASK, Value::U32(self.id.into()));
        let kind = KINDS.get(usize::from(self.kind)).unwrap_or(&"unknown");
        let kind = dictionary.attribute(rtos::KIND, Value::Str(kind));
        let priority = dictionary.attribute(rtos::PRIORITY, Value::U32(self.priority));
        Description {
            since,
            identity: [name, kind],
            pairs: vec![name, id, kind, priority],
            last_seen,
        }
    }
}
