//! From records and definitions to events with names, keys and values.

use std::rc::Rc;

use bxes_encoder::wire::builtin::{self, Meaning as Builtin};
use bxes_encoder::wire::frame::Frame;
use bxes_encoder::wire::kernel;
use bxes_encoder::wire::record::Of;
use bxes_encoder::wire::value::Carried;
use bxes_encoder::{Lifecycle, MAX_ATTRIBUTES, keys, rtos};
use hashbrown::HashMap;

use super::definitions::Definitions;
use super::ids::{Code, Field, Id, Meaning, Naming, Site};
use super::lexicon::Lexicon;
use super::open_calls::Jump;
use super::pieces::Pieces;
use super::playhead::{Label, Playhead, Step, What, When, trace_of};
use super::raw::Raw;
use super::tasks::Coverage;
use crate::bytes::Reader;
use crate::error::{Error, Result};
use crate::model::{AttributeList, NameId, Packed, Value};

/// An event whose attributes are the [expander's](Expander::attributes).
#[derive(Clone, Copy)]
pub(crate) struct Event {
    pub(crate) trace: u64,
    pub(crate) name: NameId,
    pub(crate) lifecycle: Lifecycle,
    pub(crate) when: When,
    pub(crate) kind: Kind,
}

impl Event {
    #[inline(always)]
    fn new(trace: u64, name: NameId, lifecycle: Lifecycle, when: When) -> Self {
        Self { trace, name, lifecycle, when, kind: Kind::Plain }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Plain,
    /// A step of a call that may overlap others.
    OfInstance,
    /// It has no name, and is no event of the log.
    Jump(Jump),
}

/// Why records make no event.
pub(crate) enum Flaw {
    /// Some of its values lay in frames or pages that are lost.
    Incomplete,
    /// Its values do not fit its site.
    Misfit,
    /// This many bytes at the frame's end make no sense.
    Malformed(usize),
    Failed(Error),
}

impl From<Error> for Flaw {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// A value that must be a `u32`.
fn word(value: Carried) -> Result<u32, Flaw> {
    match value {
        Carried::Plain(bxes_encoder::Value::U32(word)) => Ok(word),
        _ => Err(Flaw::Misfit),
    }
}

/// A site that every recorder has.
#[derive(Clone)]
struct BuiltinSite {
    meaning: Builtin,
    site: Rc<Site>,
}

/// Follows one stream's frames.
#[derive(Default)]
pub(crate) struct Expander {
    /// Those that wait for their event, or else those of the last event.
    attributes: AttributeList,
    /// The attributes are those of the last event.
    are_given: bool,
    pieces: Pieces,
    /// The frame that should come next.
    sequence: u64,
    builtins: HashMap<u32, BuiltinSite>,
    functions: HashMap<Code, NameId>,
    /// Those that a kernel has changed, by task.
    priorities: HashMap<u32, u32>,
    text: Vec<u8>,
    pub(super) coverage: Coverage,
    /// Uses of something whose definition never arrived.
    pub(super) unknown: u64,
    /// Those of them that the right ELF file would name.
    pub(super) unresolved: u64,
    /// Events whose site is known, and its types are not.
    pub(super) without_values: u64,
    /// A name came from the program's tables.
    pub(crate) has_used_tables: bool,
}

impl Expander {
    /// Gets ready for `frame`, which need not be the next.
    pub(crate) fn begin<'a>(&mut self, frame: &Frame<'a>, known: &mut Definitions) -> Playhead<'a> {
        let sequence = frame.header.chain.sequence;
        if self.sequence != sequence {
            self.attributes.clear();
            self.pieces.clear();
        }
        self.sequence = sequence.wrapping_add(1);
        known.select(frame);
        Playhead::new(frame)
    }

    /// Those of the last event.
    #[inline(always)]
    pub(crate) fn attributes(&self) -> Packed<'_> {
        self.attributes.packed()
    }

    /// The name of a function that has had an event.
    #[inline(always)]
    pub(super) fn function(&self, code: Code) -> Option<NameId> {
        self.functions.get(&code).copied()
    }

    /// Whether no attribute waits for its event.
    #[inline(always)]
    pub(super) fn is_between_events(&self) -> bool {
        self.are_given || self.attributes.is_empty()
    }

    /// The next event, or `None` at the frame's end. It can go on after a flaw.
    #[inline(always)]
    pub(crate) fn next(
        &mut self,
        playhead: &mut Playhead,
        known: &mut Definitions,
        lexicon: &mut impl Lexicon,
    ) -> Result<Option<Event>, Flaw> {
        if std::mem::take(&mut self.are_given) {
            self.attributes.clear();
        }
        while let Some(step) = playhead.next() {
            let mut expansion = Expansion { state: self, known, lexicon };
            match step {
                Step::Event(what, when) => return expansion.event(what, when, playhead).map(Some),
                Step::Attribute { key, value } => expansion.attribute(key, value)?,
                Step::Piece(chunk) => self.pieces.add(chunk),
                Step::Malformed(rest) => {
                    self.attributes.clear();
                    return Err(Flaw::Malformed(rest));
                }
            }
        }
        Ok(None)
    }
}

/// All that it takes to expand one record.
struct Expansion<'a, L> {
    state: &'a mut Expander,
    known: &'a mut Definitions,
    lexicon: &'a mut L,
}

impl<L: Lexicon> Expansion<'_, L> {
    #[inline(always)]
    fn attribute(&mut self, key: u32, value: Carried) -> Result<()> {
        // Older ones belong to an event that was never completed.
        if self.state.attributes.len() == 2 * MAX_ATTRIBUTES {
            self.state.attributes.drop_first(MAX_ATTRIBUTES);
        }
        let key = self.name(key)?;
        self.add_carried(key, value)
    }

    #[inline(always)]
    fn event(&mut self, what: What, when: When, playhead: &Playhead) -> Result<Event, Flaw> {
        self.state.are_given = true;
        let taken = if let What::Named { attributes, .. } = what { attributes.into() } else { 0 };
        let stale = self.state.attributes.len().checked_sub(taken).ok_or(Flaw::Incomplete)?;
        self.state.attributes.drop_first(stale);
        let (name, task) = match what {
            What::Named { label, lifecycle, .. } => {
                let name = match label {
                    Label::Text(id) => self.name(id)?,
                    Label::Address { map, address } => self.function(Code { map, address }),
                };
                return Ok(Event::new(playhead.trace, name, lifecycle, when));
            }
            What::Row { of, words, count } => {
                let types = if let Of::Retyped { types, .. } = of { Some(types) } else { None };
                return self.site_event(
                    of,
                    Raw::Words { words: &words[..count], types },
                    when,
                    playhead,
                );
            }
            What::Values(of, chunk) => {
                let bytes = self.state.pieces.joined(chunk).ok_or(Flaw::Incomplete)?;
                let raw = Raw::Bytes { bytes: Reader(&bytes), typed: chunk.typed };
                return self.site_event(of, raw, when, playhead);
            }
            What::Switch { task, .. } => (rtos::SWITCH, task),
            What::Release(task) => (rtos::RELEASE, task),
            What::InterruptEnter(interrupt) => (rtos::INTERRUPT_ENTER, interrupt),
            What::InterruptExit(interrupt) => (rtos::INTERRUPT_EXIT, interrupt),
        };
        self.add_number(rtos::TASK, task.into());
        if let What::Switch { from, priority, .. } = what {
            self.add_number(rtos::FROM, from.into());
            let changed = self.state.priorities.get(&u32::from(task)).copied();
            let declared =
                || self.known.tasks.priority(task, playhead.position - 1, self.state.coverage);
            if let Some(priority) = priority.or(changed).or_else(declared) {
                self.add_number(rtos::PRIORITY, priority);
            }
        }
        let name = self.lexicon.dictionary().intern(name);
        Ok(Event::new(trace_of(task), name, Lifecycle::NONE, when))
    }

    fn add_number(&mut self, key: &str, number: u32) {
        self.state.attributes.add(self.lexicon.dictionary(), key, Value::U32(number));
    }

    fn builtin(&mut self, number: u32) -> Option<BuiltinSite> {
        if let Some(known) = self.state.builtins.get(&number) {
            return Some(known.clone());
        }
        let dictionary = self.lexicon.dictionary();
        let (meaning, fields) = builtin::describe(number)?;
        let (naming, lifecycle) = match meaning {
            Builtin::Enter => (Naming::FirstValue, Lifecycle::START),
            Builtin::Exit => (Naming::FirstValue, Lifecycle::COMPLETE),
            Builtin::Instance(step) => (Naming::TextId, Lifecycle::Standard(step)),
            Builtin::SetJump | Builtin::Jump => (Naming::Fixed(NameId::NONE), Lifecycle::NONE),
            Builtin::Event(name) | Builtin::OfTask(name) | Builtin::OfActor(name) => {
                (Naming::Fixed(dictionary.intern(name)), Lifecycle::NONE)
            }
        };
        let fields = fields.iter().map(|&(key, kind)| Field { key: dictionary.intern(key), kind });
        let site = Rc::new(Site { naming, lifecycle, has_types: true, fields: fields.collect() });
        let builtin = BuiltinSite { meaning, site };
        self.state.builtins.insert(number, builtin.clone());
        Some(builtin)
    }

    fn site_event(
        &mut self,
        of: Of,
        mut raw: Raw,
        when: When,
        playhead: &Playhead,
    ) -> Result<Event, Flaw> {
        let mut event = Event::new(playhead.trace, NameId::NONE, Lifecycle::NONE, when);
        let (Of::Site(id) | Of::Retyped { id, .. } | Of::Builtin(id)) = of;
        let (builtin, site) = match of {
            Of::Builtin(_) => self.builtin(id).map(|it| (it.meaning, it.site)).unzip(),
            _ => (None, self.known.ids.site(id).cloned().or_else(|| self.site_from_table(id))),
        };
        let Some(site) = site else {
            self.add_without_keys(raw)?;
            return Ok(Event { name: self.unknown(Id::Site(id)), ..event });
        };
        event.lifecycle = site.lifecycle;
        match builtin {
            Some(Builtin::Instance(_)) => event.kind = Kind::OfInstance,
            Some(Builtin::OfActor(_)) => {
                event.trace = trace_of(playhead.actor());
                self.add_number(rtos::TASK, playhead.actor().into());
            }
            _ => {}
        }
        let mut naming = site.naming;
        for (index, field) in site.fields.iter().enumerate() {
            if let (Naming::Fixed(name), false) = (naming, site.has_types || raw.has_own_types()) {
                self.state.without_values += 1;
                return Ok(Event { name, ..event });
            }
            let carried = raw.read(index, field.kind).ok_or(Flaw::Misfit)?;
            match builtin {
                Some(Builtin::OfTask(_)) if index == 0 => event.trace = trace_of(word(carried)?),
                Some(Builtin::SetJump) => event.kind = Kind::Jump(Jump::Set(word(carried)?)),
                Some(Builtin::Jump) => event.kind = Kind::Jump(Jump::Go(word(carried)?)),
                _ => {}
            }
            match naming {
                Naming::FirstValue => naming = Naming::Fixed(self.carried_name(carried)?),
                Naming::TextId => naming = Naming::Fixed(self.name(word(carried)?)?),
                Naming::Fixed(_) => self.add_carried(field.key, carried)?,
            }
        }
        if site.naming == Naming::TextId && site.lifecycle == Lifecycle::START {
            self.mark_if_async(&site, &mut event);
        }
        if let (Of::Builtin(number), Raw::Words { words, .. }) = (of, &raw) {
            self.follow_kernel(number, words);
        }
        match naming {
            Naming::Fixed(name) if raw.ends_after(site.fields.len()) => Ok(Event { name, ..event }),
            _ => Err(Flaw::Misfit),
        }
    }

    #[cold]
    fn site_from_table(&mut self, id: u32) -> Option<Rc<Site>> {
        let sites = self.known.program.sites.clone()?;
        self.known.define_from_table(id, sites.event(id)?, self.lexicon.dictionary());
        self.state.has_used_tables = true;
        self.known.ids.site(id).cloned()
    }

    /// The start of a call is an async one's if it has an instance, with arguments or without.
    fn mark_if_async(&mut self, site: &Site, event: &mut Event) {
        let dictionary = self.lexicon.dictionary();
        if site.fields.iter().any(|field| dictionary.text(field.key) == keys::INSTANCE) {
            event.kind = Kind::OfInstance;
            self.state.attributes.add(dictionary, keys::ASYNC, Value::Bool(true));
        }
    }

    /// Adds the values of an unknown site's event, if they have their own types.
    #[cold]
    fn add_without_keys(&mut self, mut raw: Raw) -> Result<()> {
        for index in 0..=MAX_ATTRIBUTES {
            let Some(value) = raw.read_alone(index) else { break };
            let key = self.lexicon.dictionary().intern(&format!("<unknown key {}>", index + 1));
            self.add_carried(key, value)?;
        }
        Ok(())
    }

    /// Names the object of a kernel's event, and notes what the event does to a task's priority.
    fn follow_kernel(&mut self, number: u32, words: &[u32]) {
        let Some((meaning, fields)) = builtin::describe(number) else { return };
        match (fields, words) {
            ([(kernel::OBJECT, _)], &[id]) => self.add_object(id),
            ([_, (rtos::PRIORITY, _)], &[task, priority]) => {
                self.state.priorities.insert(task, priority);
            }
            (_, [task]) if meaning == Builtin::OfTask(kernel::CREATE) => {
                self.state.priorities.remove(task);
            }
            _ => {}
        }
    }

    fn add_object(&mut self, id: u32) {
        let stand_in;
        let (name, kind) = match self.known.objects.get(&id) {
            Some(object) => (&object.name, object.kind),
            None => {
                self.state.unknown += 1;
                stand_in = format!("<unknown object {id}>");
                (&stand_in, "object")
            }
        };
        let dictionary = self.lexicon.dictionary();
        self.state.attributes.add(dictionary, kernel::OBJECT_NAME, Value::Str(name));
        self.state.attributes.add(dictionary, kernel::OBJECT_KIND, Value::Str(kind));
    }

    #[inline(always)]
    fn add_carried(&mut self, key: NameId, value: Carried) -> Result<()> {
        let Expander { attributes, text, .. } = self.state;
        let dictionary = self.lexicon.dictionary();
        match value {
            Carried::Plain(value) => attributes.push(dictionary, key, value.into()),
            Carried::Text(bytes) => {
                attributes.push(dictionary, key, Value::Str(&self.known.text(bytes)))
            }
            Carried::Defined(id) => match self.known.ids.meaning(id, text)? {
                Some(Meaning::Text(text)) => attributes.push(dictionary, key, Value::Str(text)),
                _ => self.add_name_as_value(key, id)?,
            },
        }
        Ok(())
    }

    #[cold]
    fn add_name_as_value(&mut self, key: NameId, id: u32) -> Result<()> {
        let text = if self.known.ids.has_text(id) {
            let name = self.name(id)?;
            self.lexicon.dictionary().text(name).to_owned()
        } else {
            self.stand_in(Id::Text(id))
        };
        self.state.attributes.push(self.lexicon.dictionary(), key, Value::Str(&text));
        Ok(())
    }

    fn carried_name(&mut self, value: Carried) -> Result<NameId, Flaw> {
        match value {
            Carried::Plain(_) => Err(Flaw::Misfit),
            Carried::Text(bytes) => Ok(self.lexicon.dictionary().intern(&self.known.text(bytes))),
            Carried::Defined(id) => Ok(self.name(id)?),
        }
    }

    #[inline(always)]
    fn name(&mut self, id: u32) -> Result<NameId> {
        self.known.ids.recent_name(id).map_or_else(|| self.look_up(id), Ok)
    }

    #[cold]
    fn look_up(&mut self, id: u32) -> Result<NameId> {
        let known = &*self.known;
        let site = known.program.sites.as_ref().and_then(|sites| sites.call(id));
        let (text, site) = match (known.ids.meaning(id, &mut self.state.text)?, site) {
            (Some(Meaning::Text(text)), _) => {
                (text.into(), site.filter(|_| known.program.is_proven()))
            }
            (Some(Meaning::Code(code)), _) => {
                let name = self.function(code);
                self.known.ids.remember_name(id, name);
                return Ok(name);
            }
            (None, Some(site)) => {
                self.state.has_used_tables = true;
                (String::from_utf8_lossy(&site.text), Some(site))
            }
            (None, None) => return Ok(self.unknown(Id::Text(id))),
        };
        let name = self.lexicon.dictionary().intern(known.name_in(&text));
        if let Some(site) = site {
            self.lexicon.locate_call(name, &known.program, site);
        }
        self.known.ids.remember_name(id, name);
        Ok(name)
    }

    /// Counts a use of `id`, which has no definition.
    fn stand_in(&mut self, id: Id) -> String {
        self.state.unknown += 1;
        self.state.unresolved += u64::from(self.known.is_left_to_elf(id));
        match id {
            Id::Text(id) => format!("<unknown {id}>"),
            Id::Site(id) => format!("<unknown site {id}>"),
        }
    }

    #[cold]
    fn unknown(&mut self, id: Id) -> NameId {
        let stand_in = self.stand_in(id);
        self.lexicon.dictionary().intern(&stand_in)
    }

    fn function(&mut self, code: Code) -> NameId {
        let name =
            || self.lexicon.function(&self.known.program, self.known.module(code), code.address);
        *self.state.functions.entry(code).or_insert_with(name)
    }
}
