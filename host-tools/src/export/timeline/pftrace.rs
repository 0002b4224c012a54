//! Perfetto's own format: Protocol Buffers packets in one sequence, with names and keys interned.

use super::canvas::{Arrow, Canvas, Details, Group, Heading, Label, Reading, Track};
use super::protobuf::{Fields, Opened};
use crate::bytes::Output;
use crate::error::Result;
use crate::model::{ByName, Log, NameId, Time, UniqueKeys, Value};

// The numbers of the fields, by message.
const PACKET: u32 = 1;

mod packet {
    pub const TIMESTAMP: u32 = 8;
    pub const SEQUENCE: u32 = 10;
    pub const EVENT: u32 = 11;
    pub const INTERNED: u32 = 12;
    pub const FLAGS: u32 = 13;
    pub const TRACK: u32 = 60;
    /// The flag with which a sequence starts.
    pub const STATE_CLEARED: u64 = 1;
}

mod interned {
    pub const EVENT_NAMES: u32 = 2;
    pub const ANNOTATION_NAMES: u32 = 3;
    /// In an entry of either.
    pub const ID: u32 = 1;
    pub const TEXT: u32 = 2;
}

mod track {
    pub const ID: u32 = 1;
    pub const NAME: u32 = 2;
    pub const PARENT: u32 = 5;
    pub const COUNTER: u32 = 8;
    pub const CHILD_ORDER: u32 = 11;
    pub const RANK: u32 = 12;
    pub const DESCRIPTION: u32 = 14;
    /// The order of children that goes by their ranks.
    pub const BY_RANK: u64 = 3;
}

mod event {
    pub const ANNOTATION: u32 = 4;
    pub const KIND: u32 = 9;
    pub const NAME_ID: u32 = 10;
    pub const TRACK: u32 = 11;
    pub const CATEGORY: u32 = 22;
    pub const NAME: u32 = 23;
    pub const WHOLE: u32 = 30;
    pub const REAL: u32 = 44;
    pub const FLOW: u32 = 47;
    pub const LAST_OF_FLOW: u32 = 48;
}

mod annotation {
    pub const NAME_ID: u32 = 1;
    pub const BOOL: u32 = 2;
    pub const UNSIGNED: u32 = 3;
    pub const SIGNED: u32 = 4;
    pub const REAL: u32 = 5;
    pub const TEXT: u32 = 6;
    pub const NAME: u32 = 10;
}

#[derive(Clone, Copy)]
enum Kind {
    Begin = 1,
    End = 2,
    Instant = 3,
    Counter = 4,
}

impl Fields<'_> {
    #[inline(always)]
    fn open_packet(&mut self) -> Opened {
        let opened = self.open(PACKET);
        self.number(packet::SEQUENCE, 1);
        opened
    }

    fn value(&mut self, value: Value) {
        match value {
            Value::Bool(truth) => self.number(annotation::BOOL, truth.into()),
            Value::I32(number) => self.number(annotation::SIGNED, i64::from(number) as u64),
            Value::I64(number) => self.number(annotation::SIGNED, number as u64),
            Value::U32(number) => self.number(annotation::UNSIGNED, number.into()),
            // Perfetto keeps whole numbers signed, so greater ones go as text.
            Value::U64(number) if i64::try_from(number).is_ok() => {
                self.number(annotation::UNSIGNED, number)
            }
            Value::F32(number) => self.fixed(annotation::REAL, f64::from(number).to_bits()),
            Value::F64(number) => self.fixed(annotation::REAL, number.to_bits()),
            Value::Str(text) => self.text(annotation::TEXT, text),
            _ => self.text(annotation::TEXT, &value.to_string()),
        }
    }
}

pub(super) struct Packets<'a> {
    log: &'a Log,
    out: Fields<'a>,
    /// The time that is written as 0.
    start: Time,
    zero: i64,
    /// Whether each has been sent as an event's name, and as a key.
    has_name: ByName<bool>,
    has_key: ByName<bool>,
    keys: UniqueKeys<'a>,
}

/// An event and its packet.
struct OpenEvent([Opened; 2]);

fn id_of(name: NameId) -> u64 {
    u64::from(name.0) + 1
}

impl<'a> Packets<'a> {
    pub(super) fn new(log: &'a Log, out: &'a mut Output) -> Result<Self> {
        let mut out = Fields(out);
        let first = out.open_packet();
        out.number(packet::FLAGS, packet::STATE_CLEARED);
        out.close(first);
        let start = log.start()?.unwrap_or_default();
        let none = ByName::new(&log.dictionary, false);
        Ok(Self {
            log,
            out,
            start,
            zero: start.nearest_i64(),
            has_name: none.clone(),
            has_key: none,
            keys: UniqueKeys::default(),
        })
    }

    #[cold]
    fn intern(&mut self, list: u32, name: NameId) {
        let packet = self.out.open_packet();
        let lists = self.out.open(packet::INTERNED);
        let entry = self.out.open(list);
        self.out.number(interned::ID, id_of(name));
        self.out.text(interned::TEXT, self.log.dictionary.text(name));
        for opened in [entry, lists, packet] {
            self.out.close(opened);
        }
    }

    fn intern_keys(&mut self, details: Details) {
        for attribute in details.attributes.iter() {
            if !std::mem::replace(&mut self.has_key[attribute.key], true) {
                self.intern(interned::ANNOTATION_NAMES, attribute.key);
            }
        }
    }

    fn annotate(&mut self, details: Details) {
        let dictionary = &self.log.dictionary;
        let own = details
            .attributes
            .iter()
            .map(|it| (Some(it.key), dictionary.text(it.key), it.value(dictionary)));
        for (name, key, value) in own.chain(details.extra.map(|(key, value)| (None, key, value))) {
            let opened = self.out.open(event::ANNOTATION);
            let unique = self.keys.next(key);
            match name.filter(|_| unique.len() == key.len()) {
                Some(name) => self.out.number(annotation::NAME_ID, id_of(name)),
                None => self.out.text(annotation::NAME, &unique),
            }
            self.out.value(value);
            self.out.close(opened);
        }
        self.keys.clear();
    }

    #[inline(always)]
    fn open(
        &mut self,
        kind: Kind,
        track: Track,
        time: i64,
        label: Option<Label>,
        details: Details,
    ) -> OpenEvent {
        if let Some(Label::Name(name)) = label
            && !std::mem::replace(&mut self.has_name[name], true)
        {
            self.intern(interned::EVENT_NAMES, name);
        }
        if !details.is_empty() {
            self.intern_keys(details);
        }
        let packet = self.out.open_packet();
        self.out.number(packet::TIMESTAMP, time.saturating_sub(self.zero).max(0) as u64);
        let event = self.out.open(packet::EVENT);
        self.out.number(event::KIND, kind as u64);
        self.out.number(event::TRACK, track.number.into());
        match label {
            Some(Label::Name(name)) => self.out.number(event::NAME_ID, id_of(name)),
            Some(Label::Text(text)) => self.out.text(event::NAME, text),
            None => {}
        }
        if !details.is_empty() {
            self.annotate(details);
        }
        OpenEvent([event, packet])
    }

    #[inline(always)]
    fn close(&mut self, OpenEvent([event, packet]): OpenEvent) {
        self.out.close(event);
        self.out.close(packet);
    }

    fn declare(&mut self, number: u32, title: &str, more: impl FnOnce(&mut Fields)) {
        let packet = self.out.open_packet();
        let track = self.out.open(packet::TRACK);
        self.out.number(track::ID, number.into());
        self.out.text(track::NAME, title);
        more(&mut self.out);
        self.out.close(track);
        self.out.close(packet);
    }
}

impl Canvas for Packets<'_> {
    fn declare_group(&mut self, group: Group, title: &str) {
        let description = format!("Time 0 is {}.", self.start);
        self.declare(group.0, title, |out| {
            out.number(track::CHILD_ORDER, track::BY_RANK);
            out.text(track::DESCRIPTION, &description);
        });
    }

    fn declare_track(&mut self, track: Track, heading: Heading) {
        self.declare(track.number, heading.title, |out| {
            out.number(track::PARENT, track.group.0.into());
            out.number(track::RANK, heading.rank.into());
            if heading.is_counter {
                out.text(track::COUNTER, "");
            }
        });
    }

    #[inline(always)]
    fn begin(&mut self, track: Track, time: i64, label: Label, details: Details) {
        let opened = self.open(Kind::Begin, track, time, Some(label), details);
        self.close(opened);
    }

    #[inline(always)]
    fn end(&mut self, track: Track, time: i64, details: Details) {
        let opened = self.open(Kind::End, track, time, None, details);
        self.close(opened);
    }

    fn mark(
        &mut self,
        track: Track,
        time: i64,
        label: Label,
        category: Option<&str>,
        details: Details,
    ) {
        let opened = self.open(Kind::Instant, track, time, Some(label), details);
        if let Some(category) = category {
            self.out.text(event::CATEGORY, category);
        }
        self.close(opened);
    }

    fn reading(&mut self, track: Track, time: i64, _: NameId, reading: Reading) {
        let opened = self.open(Kind::Counter, track, time, None, Details::default());
        match reading {
            Reading::Whole(number) => self.out.number(event::WHOLE, number as u64),
            Reading::Real(number) => self.out.fixed(event::REAL, number.to_bits()),
        }
        self.close(opened);
    }

    fn anchor(&mut self, track: Track, time: i64, label: &str, arrow: Arrow) {
        let opened =
            self.open(Kind::Instant, track, time, Some(Label::Text(label)), Details::default());
        match arrow {
            Arrow::Tail(id) => self.out.fixed(event::FLOW, id),
            Arrow::Head(id) => self.out.fixed(event::LAST_OF_FLOW, id),
        }
        self.close(opened);
    }

    fn spill(&mut self) -> Result<()> {
        self.out.0.spill()
    }
}
