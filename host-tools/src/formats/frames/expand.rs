//! From records and definitions to events with names, keys and values.

use std::rc::Rc;

use bxes_encoder::wire::builtin::{self, Meaning as Builtin};
use bxes_encoder::wire::frame::Frame;
use bxes_encoder::wire::record::{Chunk, Of};
use bxes_encoder::wire::value::{Carried, Strings, from_word};
use bxes_encoder::wire::{Reader, kernel};
use bxes_encoder::{MAX_ATTRIBUTES, rtos};
use hashbrown::HashMap;

use super::definitions::{Code, Definitions};
use super::ids::{Field, Meaning, Naming, Object, Site};
use super::pieces::Pieces;
use super::playhead::{Label, Playhead, Step, What, When, trace_of};
use super::tasks::Coverage;
use crate::model::{Builder, Dictionary, PairId, ValueId};
use crate::symbols::Module;
use crate::{Lifecycle, Value};

/// Where values are kept, and who names code addresses.
pub(crate) trait Lexicon {
    fn dictionary(&mut self) -> &mut Dictionary;
    fn function(&mut self, module: Option<&Module>, address: u64) -> ValueId;
}

impl Lexicon for Builder {
    #[inline(always)]
    fn dictionary(&mut self) -> &mut Dictionary {
        &mut self.dictionary
    }

    fn function(&mut self, module: Option<&Module>, address: u64) -> ValueId {
        self.dictionary.intern_text(&self.symbols.name(module, address, &mut self.report))
    }
}

/// Without symbols, a function goes by its address.
impl Lexicon for Dictionary {
    fn dictionary(&mut self) -> &mut Dictionary {
        self
    }

    fn function(&mut self, _: Option<&Module>, address: u64) -> ValueId {
        self.intern_text(&format!("{address:#x}"))
    }
}

/// An event whose attributes are the expander's [`pairs`](Expander::pairs).
#[derive(Clone, Copy)]
pub(crate) struct Event {
    pub(crate) trace: u64,
    pub(crate) name: ValueId,
    pub(crate) lifecycle: Lifecycle,
}

pub(crate) enum Expanded {
    Event(Event, When),
    /// An event, some of whose values lay in frames or pages that are lost.
    Incomplete,
    /// An event whose values do not fit its site.
    Misfit,
    /// This many bytes at the frame's end make no sense.
    Malformed(usize),
}

/// An event's values as its record has them.
enum Raw<'a> {
    Words { words: &'a [u32], types: Option<u16> },
    Bytes { bytes: Reader<'a>, typed: bool },
}

impl<'a> Raw<'a> {
    /// Reads value number `index`, which its site says is of the type `kind`.
    fn read(&mut self, index: usize, kind: u8) -> Option<Carried<'a>> {
        match self {
            Self::Words { words, types } => {
                let word = *words.get(index)?;
                let kind = types.map_or(kind, |types| (types >> (4 * index) & 15) as u8);
                from_word(kind, word).map(Carried::Plain)
            }
            Self::Bytes { bytes, typed: true } => {
                Carried::read_with_type(bytes, Strings::CountedOrDefined)
            }
            Self::Bytes { bytes, typed: false } => {
                Carried::read(kind, bytes, Strings::CountedOrDefined)
            }
        }
    }

    /// Whether nothing is left after `count` values.
    fn ends_after(&self, count: usize) -> bool {
        match self {
            Self::Words { words, .. } => words.len() == count,
            Self::Bytes { bytes, .. } => bytes.0.is_empty(),
        }
    }
}

/// Follows one stream's frames.
#[derive(Default)]
pub(crate) struct Expander {
    /// Attributes that wait for their event, or else those of the last event.
    pairs: Vec<PairId>,
    /// `pairs` are those of the last event.
    given: bool,
    pieces: Pieces,
    /// The frame that should come next.
    sequence: u64,
    builtins: HashMap<u32, (Builtin, Rc<Site>)>,
    /// The names and keys of the scheduler's events.
    words: HashMap<&'static str, ValueId>,
    functions: HashMap<Code, ValueId>,
    /// Those that a kernel has changed, by task.
    priorities: HashMap<u32, u32>,
    pub(super) coverage: Coverage,
    /// Uses of something whose definition never arrived.
    pub(super) unknown: u64,
}

impl Expander {
    /// Gets ready for `frame`, which need not be the next.
    pub(crate) fn begin<'a>(&mut self, frame: &Frame<'a>, known: &mut Definitions) -> Playhead<'a> {
        let sequence = frame.header.chain.sequence;
        if std::mem::replace(&mut self.sequence, sequence.wrapping_add(1)) != sequence {
            self.pairs.clear();
            self.pieces.clear();
        }
        known.select(frame);
        Playhead::new(frame)
    }

    /// The attributes of the last event.
    #[inline(always)]
    pub(crate) fn pairs(&self) -> &[PairId] {
        &self.pairs
    }

    /// Whether no attribute waits for its event.
    #[inline(always)]
    pub(super) fn is_between_events(&self) -> bool {
        self.given || self.pairs.is_empty()
    }

    #[inline(always)]
    pub(crate) fn next(
        &mut self,
        playhead: &mut Playhead,
        known: &mut Definitions,
        lexicon: &mut impl Lexicon,
    ) -> Option<Expanded> {
        if std::mem::take(&mut self.given) {
            self.pairs.clear();
        }
        loop {
            match playhead.next()? {
                Step::Event(what, when) => {
                    self.given = true;
                    let event = self.event(what, playhead, known, lexicon);
                    return Some(event.map_or_else(|lost| lost, |it| Expanded::Event(it, when)));
                }
                Step::Attribute { key, value } => {
                    // Older ones belong to an event that was never completed.
                    if self.pairs.len() == 2 * MAX_ATTRIBUTES {
                        self.pairs.drain(..MAX_ATTRIBUTES);
                    }
                    let key = self.text(key, known, lexicon);
                    let value = self.value(value, known, lexicon);
                    self.pairs.push(lexicon.dictionary().intern_pair(key, value));
                }
                Step::Piece(chunk) => self.pieces.add(chunk),
                Step::Malformed(rest) => {
                    self.pairs.clear();
                    return Some(Expanded::Malformed(rest));
                }
            }
        }
    }

    #[inline(always)]
    fn event(
        &mut self,
        what: What,
        playhead: &Playhead,
        known: &mut Definitions,
        lexicon: &mut impl Lexicon,
    ) -> Result<Event, Expanded> {
        let trace = playhead.trace;
        let taken = if let What::Named { attributes, .. } = what { attributes.into() } else { 0 };
        let stale = self.pairs.len().checked_sub(taken).ok_or(Expanded::Incomplete)?;
        self.pairs.drain(..stale);
        let (name, task) = match what {
            What::Named { label, lifecycle, .. } => {
                let name = match label {
                    Label::Text(id) => self.text(id, known, lexicon),
                    Label::Address { map, address } => {
                        self.function(Code { map, address }, known, lexicon)
                    }
                };
                return Ok(Event { trace, name, lifecycle });
            }
            What::Row { of, words, count } => {
                let types = if let Of::Retyped { types, .. } = of { Some(types) } else { None };
                return self.site_event(
                    of,
                    Raw::Words { words: &words[..count], types },
                    playhead,
                    known,
                    lexicon,
                );
            }
            What::Values(of, chunk @ Chunk { typed, .. }) => {
                let bytes = self.pieces.joined(chunk).ok_or(Expanded::Incomplete)?;
                return self.site_event(
                    of,
                    Raw::Bytes { bytes: Reader(&bytes), typed },
                    playhead,
                    known,
                    lexicon,
                );
            }
            What::Switch { task, .. } => (rtos::SWITCH, task),
            What::Release(task) => (rtos::RELEASE, task),
            What::InterruptEnter(interrupt) => (rtos::INTERRUPT_ENTER, interrupt),
            What::InterruptExit(interrupt) => (rtos::INTERRUPT_EXIT, interrupt),
        };
        let dictionary = lexicon.dictionary();
        self.add_number(rtos::TASK, task.into(), dictionary);
        if let What::Switch { from, priority, .. } = what {
            self.add_number(rtos::FROM, from.into(), dictionary);
            let declared = || known.tasks.priority(task, playhead.position - 1, self.coverage);
            let changed = self.priorities.get(&u32::from(task)).copied();
            if let Some(priority) = priority.or(changed).or_else(declared) {
                self.add_number(rtos::PRIORITY, priority, dictionary);
            }
        }
        Ok(Event {
            trace: trace_of(task),
            name: self.word(name, dictionary),
            lifecycle: Lifecycle::NONE,
        })
    }

    fn word(&mut self, word: &'static str, dictionary: &mut Dictionary) -> ValueId {
        *self.words.entry(word).or_insert_with(|| dictionary.intern_text(word))
    }

    fn add_number(&mut self, key: &'static str, number: u32, dictionary: &mut Dictionary) {
        let (key, value) = (self.word(key, dictionary), dictionary.intern(Value::U32(number)));
        self.pairs.push(dictionary.intern_pair(key, value));
    }

    fn builtin(&mut self, number: u32, dictionary: &mut Dictionary) -> Option<(Builtin, Rc<Site>)> {
        if let Some(known) = self.builtins.get(&number) {
            return Some(known.clone());
        }
        let (meaning, fields) = builtin::describe(number)?;
        let naming = match meaning {
            Builtin::Enter | Builtin::Exit => Naming::FirstValue,
            Builtin::Event(name) | Builtin::OfTask(name) | Builtin::OfActor(name) => {
                Naming::Fixed(dictionary.intern_text(name))
            }
        };
        let fields =
            fields.iter().map(|&(key, kind)| Field { key: dictionary.intern_text(key), kind });
        let site = Rc::new(Site { naming, fields: fields.collect() });
        self.builtins.insert(number, (meaning, site.clone()));
        Some((meaning, site))
    }

    fn site_event(
        &mut self,
        of: Of,
        mut raw: Raw,
        playhead: &Playhead,
        known: &mut Definitions,
        lexicon: &mut impl Lexicon,
    ) -> Result<Event, Expanded> {
        let mut trace = playhead.trace;
        let (id, builtin, site) = match of {
            Of::Site(id) | Of::Retyped { id, .. } => (id, None, known.ids.sites.get(&id).cloned()),
            Of::Builtin(number) => {
                let (builtin, site) = self.builtin(number, lexicon.dictionary()).unzip();
                (number, builtin, site)
            }
        };
        let Some(site) = site else {
            self.unknown += 1;
            let name = lexicon.dictionary().intern_text(&format!("<unknown site {id}>"));
            return Ok(Event { trace, name, lifecycle: Lifecycle::NONE });
        };
        let lifecycle = match builtin {
            Some(Builtin::Enter) => Lifecycle::START,
            Some(Builtin::Exit) => Lifecycle::COMPLETE,
            _ => Lifecycle::NONE,
        };
        if let Some(Builtin::OfActor(_)) = builtin {
            trace = trace_of(playhead.actor());
            self.add_number(rtos::TASK, playhead.actor().into(), lexicon.dictionary());
        }
        let mut name = site.naming;
        for (index, field) in site.fields.iter().enumerate() {
            let carried = raw.read(index, field.kind).ok_or(Expanded::Misfit)?;
            if let (0, Some(Builtin::OfTask(_))) = (index, builtin) {
                let Carried::Plain(bxes_encoder::Value::U32(task)) = carried else {
                    return Err(Expanded::Misfit);
                };
                trace = trace_of(task);
            }
            let value = self.value(carried, known, lexicon);
            match name {
                Naming::FirstValue if matches!(carried, Carried::Plain(_)) => {
                    return Err(Expanded::Misfit);
                }
                Naming::FirstValue => name = Naming::Fixed(value),
                Naming::Fixed(_) => {
                    self.pairs.push(lexicon.dictionary().intern_pair(field.key, value))
                }
            }
        }
        if let (Of::Builtin(number), Raw::Words { words, .. }) = (of, &raw) {
            self.follow_kernel(number, words, known, lexicon.dictionary());
        }
        match name {
            Naming::Fixed(name) if raw.ends_after(site.fields.len()) => {
                Ok(Event { trace, name, lifecycle })
            }
            _ => Err(Expanded::Misfit),
        }
    }

    /// Names the object of a kernel's event, and notes what the event does to a task's priority.
    fn follow_kernel(
        &mut self,
        number: u32,
        words: &[u32],
        known: &Definitions,
        dictionary: &mut Dictionary,
    ) {
        let Some((meaning, fields)) = kernel::describe(number) else { return };
        match (fields, words) {
            ([(kernel::OBJECT, _)], [id]) => {
                let object = known.objects.get(id).copied().unwrap_or_else(|| {
                    self.unknown += 1;
                    let name = dictionary.intern_text(&format!("<unknown object {id}>"));
                    Object { name, kind: dictionary.intern_text("object") }
                });
                for (key, value) in
                    [(kernel::OBJECT_NAME, object.name), (kernel::OBJECT_KIND, object.kind)]
                {
                    let key = self.word(key, dictionary);
                    self.pairs.push(dictionary.intern_pair(key, value));
                }
            }
            ([_, (rtos::PRIORITY, _)], &[task, priority]) => {
                _ = self.priorities.insert(task, priority)
            }
            (_, [task]) if meaning == Builtin::OfTask(kernel::CREATE) => {
                _ = self.priorities.remove(task)
            }
            _ => {}
        }
    }

    #[inline(always)]
    fn value(
        &mut self,
        value: Carried,
        known: &mut Definitions,
        lexicon: &mut impl Lexicon,
    ) -> ValueId {
        match value {
            Carried::Plain(value) => lexicon.dictionary().intern(value.into()),
            Carried::Text(text) => known.text(text, lexicon.dictionary()),
            Carried::Defined(id) => self.text(id, known, lexicon),
        }
    }

    #[inline(always)]
    fn text(&mut self, id: u32, known: &Definitions, lexicon: &mut impl Lexicon) -> ValueId {
        match known.ids.texts.get(id) {
            Some(Meaning::Value(value)) => value,
            Some(Meaning::Address(index)) => self.function(known.code(index), known, lexicon),
            None => {
                self.unknown += 1;
                lexicon.dictionary().intern_text(&format!("<unknown {id}>"))
            }
        }
    }

    fn function(&mut self, code: Code, known: &Definitions, lexicon: &mut impl Lexicon) -> ValueId {
        *self
            .functions
            .entry(code)
            .or_insert_with(|| lexicon.function(known.module(code), code.address))
    }
}
