//! All that one boot defined, gathered before its events so that a later repeat names earlier
//! events.

use std::borrow::Cow;
use std::collections::BTreeMap;

use bxes_encoder::wire::classic::{STRING, U32};
use bxes_encoder::wire::definition::{self, Definition, SEPARATOR};
use bxes_encoder::wire::frame::{self, Frame};
use bxes_encoder::wire::record::{Of, Record};
use bxes_encoder::wire::value::{Carried, UNTYPED};
use bxes_encoder::wire::{kernel, tag};
use bxes_encoder::{Lifecycle, MAX_ATTRIBUTES};
use hashbrown::{HashMap, HashSet};

use super::closures::Closures;
use super::ids::{Code, Field, Id, Ids, Meaning, Naming, Site};
use super::properties::Properties;
use super::tasks::{Description, Tasks};
use crate::bytes::Reader;
use crate::error::Result;
use crate::model::{AttributeList, Dictionary, NameId, Packed, Value};
use crate::symbols::{Module, Program, TableSite};

/// A long record whose end has not come.
struct Partial {
    /// The frame that must go on with it.
    due: u64,
    tag: u8,
    len: usize,
    bytes: Vec<u8>,
}

/// A kernel's queue, mutex or the like.
pub(super) struct Object {
    pub(super) name: String,
    pub(super) kind: &'static str,
}

#[derive(Default)]
pub(crate) struct Definitions {
    pub(super) ids: Ids,
    /// Those whose text a dump leaves to an ELF file, and that no given file has.
    pub(super) unresolved: HashSet<Id>,
    pub(crate) program: Program,
    /// Its sites are never defined.
    has_names_only_in_elf: bool,
    /// `None` unless a recorder leaves closures in its paths.
    closures: Option<Closures>,
    /// By where they start.
    modules: BTreeMap<Code, Module>,
    /// Those of trace 0 are the run's metadata.
    pub(super) properties: Properties,
    pub(super) tasks: Tasks,
    pub(super) objects: HashMap<u32, Object>,
    /// The first anchor, which also dates the frames before it.
    pub(crate) anchor: Option<i64>,
    /// An id was defined in two ways, which one boot never does.
    pub(super) is_contradicted: bool,
    pub(super) not_utf8: u64,
    partial: Option<Partial>,
}

impl Definitions {
    /// Makes the ids of `frame` the ones that are looked up.
    #[inline]
    pub(super) fn select(&mut self, frame: &Frame) {
        self.ids.generation = frame.header.start.generation;
        self.has_names_only_in_elf = frame.build.has_names_only_in_elf;
    }

    pub(crate) fn set_program(&mut self, program: Program) {
        for site in program.sites.iter().flat_map(|sites| sites.calls()) {
            self.closures.get_or_insert_default().add(&site.text);
        }
        self.program = program;
    }

    /// The name that a text stands for.
    pub(super) fn name_in<'a>(&self, text: &'a str) -> &'a str {
        self.closures.as_ref().map_or(text, |closures| closures.name(text))
    }

    /// Whether the right ELF file would define `id`, which nothing else does.
    pub(super) fn is_left_to_elf(&self, id: Id) -> bool {
        self.unresolved.contains(&id) || self.has_names_only_in_elf && self.program.sites.is_none()
    }

    /// Defines the site `id` as the program's table has it, which knows only the type of a name.
    pub(super) fn define_from_table(
        &mut self,
        id: u32,
        entry: &TableSite,
        dictionary: &mut Dictionary,
    ) {
        let first_type = match entry.naming {
            definition::Naming::Fixed => UNTYPED,
            definition::Naming::FirstValue => STRING,
            definition::Naming::StartOfCall => U32,
        };
        let types = [UNTYPED << 4 | first_type];
        if let Some(site) = self.site(entry.naming, &types, &entry.text, dictionary) {
            self.ids.define_site(id, Site { has_types: false, ..site });
        }
    }

    pub(crate) fn learn(&mut self, frame: &Frame, dictionary: &mut Dictionary) -> Result<()> {
        self.anchor = self.anchor.or(frame.header.source.anchor);
        if frame.flags & frame::DEFINES == 0 {
            return Ok(());
        }
        self.select(frame);
        let sequence = frame.header.chain.sequence;
        let mut records = Reader(frame.records);
        while let Some(record) = Record::read(&mut records, frame.version) {
            let partial = self.partial.take();
            let Record::Long { tag, len, body } = record else { continue };
            let mut long = match partial {
                _ if tag != tag::MORE && body.len() == len => {
                    self.define(frame, tag, body, dictionary)?;
                    continue;
                }
                _ if tag != tag::MORE => Partial { due: sequence, tag, len, bytes: Vec::new() },
                Some(long) if long.due == sequence && long.bytes.len() + len == long.len => long,
                _ => continue,
            };
            long.bytes.extend_from_slice(body);
            if long.bytes.len() == long.len {
                self.define(frame, long.tag, &long.bytes, dictionary)?;
            } else {
                self.partial = Some(Partial { due: sequence.wrapping_add(1), ..long });
            }
        }
        Ok(())
    }

    /// Whether every id that `frame` uses is defined, as far as that shows without its sites.
    pub(super) fn cover(&mut self, frame: &Frame) -> bool {
        self.select(frame);
        let ids = &self.ids;
        let is_covered = |record| match record {
            Record::Attribute { key, value: Carried::Defined(id) } => {
                ids.has_text(key) && ids.has_text(id)
            }
            Record::Call { id, .. } | Record::Event { id, .. } => ids.has_text(id),
            Record::Attribute { key, .. } => ids.has_text(key),
            Record::Row { of, .. } | Record::Values { of, .. } => match of {
                Of::Site(id) | Of::Retyped { id, .. } => ids.site(id).is_some(),
                Of::Builtin(_) => true,
            },
            _ => true,
        };
        let mut records = Reader(frame.records);
        std::iter::from_fn(|| Record::read(&mut records, frame.version)).all(is_covered)
    }

    /// Text from a device, which C code may have left unchecked.
    #[inline]
    pub(super) fn text<'a>(&mut self, bytes: &'a [u8]) -> Cow<'a, str> {
        if let Ok(text) = str::from_utf8(bytes) {
            return text.into();
        }
        self.not_utf8 += 1;
        String::from_utf8_lossy(bytes)
    }

    fn define(
        &mut self,
        frame: &Frame,
        tag: u8,
        body: &[u8],
        dictionary: &mut Dictionary,
    ) -> Result<()> {
        if frame.version == frame::FIRST_VERSION && tag > tag::MODULE {
            return Ok(());
        }
        match Definition::parse(tag, body) {
            Some(Definition::Text { id, text }) => {
                if frame.version >= frame::RECORDER_VERSION {
                    self.closures.get_or_insert_default().add(text);
                }
                let text = self.text(text);
                self.is_contradicted |= !self.ids.define(id, Meaning::Text(&text))?;
            }
            Some(Definition::Address { id, map, address }) => {
                self.is_contradicted |=
                    !self.ids.define(id, Meaning::Code(Code { map, address }))?;
            }
            Some(Definition::Site { id, naming, types, text }) => {
                if let Some(site) = self.site(naming, types, text, dictionary) {
                    self.is_contradicted |= !self.ids.define_site(id, site);
                }
            }
            Some(Definition::Task { id, kind, priority, since, name }) => {
                let name = self.text(name).into();
                let last_seen = frame.header.chain.sequence;
                self.tasks.set_priority(id, since, priority);
                self.tasks.add(
                    id,
                    Description { since, name, kind, priorities: vec![priority], last_seen },
                );
            }
            Some(Definition::Object { id, kind, name }) => self.define_object(id, kind, name),
            Some(Definition::Property { trace, key, value }) => {
                self.define_property(trace, key, value, dictionary)?;
            }
            Some(Definition::Occurrences { trace, count }) => {
                self.properties.add(trace, Some(count.max(1)), Packed::default())?;
            }
            Some(Definition::Module { map, start, end, bias, build_id, path }) => {
                let module = Module { end, bias, build_id: build_id.into(), path: path.into() };
                self.modules.insert(Code { map, address: start }, module);
            }
            None => {}
        }
        Ok(())
    }

    fn define_object(&mut self, id: u32, kind: u8, name: &[u8]) {
        let kind = kernel::OBJECT_KINDS.get(usize::from(kind)).unwrap_or(&"object");
        let name = match name {
            [] if self.objects.contains_key(&id) => return,
            [] => format!("{kind} {id}"),
            name => self.text(name).into(),
        };
        self.objects.insert(id, Object { name, kind });
    }

    fn define_property(
        &mut self,
        trace: u64,
        key: &[u8],
        value: Carried,
        dictionary: &mut Dictionary,
    ) -> Result<()> {
        let text;
        let value = match value {
            Carried::Plain(value) => value.into(),
            Carried::Text(bytes) => {
                text = self.text(bytes);
                Value::Str(&text)
            }
            Carried::Defined(_) => return Ok(()),
        };
        let attribute = AttributeList::of(dictionary, &[(&self.text(key), value)]);
        self.properties.add(trace, None, attribute.packed())
    }

    /// `None` if it has more keys than an event can.
    fn site(
        &mut self,
        naming: definition::Naming,
        types: &[u8],
        text: &[u8],
        dictionary: &mut Dictionary,
    ) -> Option<Site> {
        let words = text.split(|&byte| byte == SEPARATOR);
        if words.clone().count() > 1 + MAX_ATTRIBUTES {
            return None;
        }
        let mut keys: Vec<NameId> = words.map(|word| dictionary.intern(&self.text(word))).collect();
        let (naming, lifecycle) = match naming {
            definition::Naming::Fixed => (Naming::Fixed(keys.remove(0)), Lifecycle::NONE),
            definition::Naming::FirstValue => (Naming::FirstValue, Lifecycle::NONE),
            definition::Naming::StartOfCall => (Naming::TextId, Lifecycle::START),
        };
        // Each byte has two types.
        let kind =
            |index: usize| types.get(index / 2).map_or(UNTYPED, |two| two >> (index % 2 * 4) & 15);
        let fields = keys.iter().enumerate().map(|(index, &key)| Field { key, kind: kind(index) });
        Some(Site { naming, lifecycle, has_types: true, fields: fields.collect() })
    }

    /// The module that holds `code`.
    pub(super) fn module(&self, code: Code) -> Option<&Module> {
        let (_, module) = self.modules.range(Code { address: 0, ..code }..=code).next_back()?;
        (code.address < module.end).then_some(module)
    }
}
