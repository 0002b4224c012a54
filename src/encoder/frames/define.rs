//! How [`Frames`] gives ids to names and strings, and sends and repeats what it defines.

use embedded_io::Write;

use super::Frames;
use crate::encoder::output::{Setting, Stream};
use crate::encoder::tables::{Cached, Content};
use crate::event::name::{Kind, NameKey};
use crate::event::status::{Step, limited};
use crate::wire::definition::{self, Long};
use crate::wire::record::ID_BITS;
use crate::wire::short::Attribute;
use crate::wire::{classic, frame};
use crate::{MAX_TEXT_LEN, Name, Status, Tables};

/// From this id on they begin anew. The other half is far more than one frame can define.
const LAST_ID: u32 = 1 << (ID_BITS - 1);

impl<W: Write, const N: usize> Frames<W, N> {
    /// Runs before each event or note off the hot path, so that none straddles what it starts.
    #[inline(always)]
    pub(crate) fn prepare<T: Tables>(&mut self, s: &mut Stream<T>) -> Step {
        if self.buffer.reviewed { Ok(()) } else { self.review(s) }
    }

    /// Starts a repeat or a new generation of ids when one is due, and sends the waiting notes.
    #[inline(never)]
    fn review<T: Tables>(&mut self, s: &mut Stream<T>) -> Step {
        // A repeat would start a note over that the sink has a part of.
        self.send_notes(s)?;
        let buffer = &mut self.buffer;
        let out_of_ids = buffer.next_id >= LAST_ID;
        let sent = buffer.framer.bytes_sent();
        if out_of_ids || self.repeat.is_due(sent, buffer.ticks, s.setting.source.hz) {
            buffer.clear()?;
            if out_of_ids {
                s.tables.forget_names();
                s.tables.forget_contents();
                buffer.generation = buffer.generation.wrapping_add(1);
                buffer.next_id = 0;
            }
            self.repeat.begin(buffer.framer.bytes_sent(), buffer.ticks);
            buffer.framer.flag(frame::FRESH);
            s.tables.mark_stale();
            if let Some(mut notes) = s.tables.notes() {
                notes.rewind();
            }
            self.send_notes(s)?;
        }
        self.buffer.reviewed = true;
        Ok(())
    }

    pub(super) fn send_notes<T: Tables>(&mut self, s: &mut Stream<T>) -> Step {
        let Some(mut notes) = s.tables.notes() else { return Ok(()) };
        while let Some((note, done)) = notes.next() {
            self.buffer.put_long(&s.setting, Long { tag: note.tag, pieces: &[note.body] }, done)?;
            self.repeat.discount(note.body.len());
            notes.mark_sent();
        }
        Ok(())
    }

    /// Sends a long record, and keeps it to be repeated if there is room.
    #[inline(never)]
    pub(super) fn note<T: Tables>(&mut self, s: &mut Stream<T>, owner: u32, long: Long) -> Step {
        let prepared = self.prepare(s);
        if !s.tables.notes().is_some_and(|mut notes| notes.keep(owner, long)) {
            return prepared.and_then(|()| self.buffer.put_long(&s.setting, long, &mut 0));
        }
        // A note that is kept goes out as soon as the sink has room.
        if prepared.is_err() || self.send_notes(s).is_err() {
            self.buffer.reviewed = false;
        }
        Ok(())
    }

    /// Stops repeating the notes of `owner`. It fails if the host never had one of them.
    pub(super) fn withdraw<T: Tables>(&mut self, s: &mut Stream<T>, owner: u32) -> Step {
        // Whether this last attempt was in vain shows below.
        let _ = self.send_notes(s);
        let lost = s.tables.notes().is_some_and(|mut notes| notes.remove(owner));
        if lost { Err(Status::SinkBusy) } else { Ok(()) }
    }

    /// The id that a value had before, or else a new one.
    #[inline(always)]
    pub(crate) fn id_for(&mut self, known: Option<Cached>) -> u32 {
        known.map(|known| known.id).unwrap_or_else(|| {
            let id = self.buffer.next_id;
            self.buffer.next_id = id.wrapping_add(1);
            id
        })
    }

    #[inline(never)]
    fn put_text(&mut self, setting: &Setting, id: u32, text: &str) -> Step {
        definition::text(id, limited(text)?, |long| self.buffer.put_long(setting, long, &mut 0))
    }

    /// Returns the id of `name`, after defining it if need be.
    #[inline(always)]
    pub(super) fn define<T: Tables>(&mut self, s: &mut Stream<T>, name: Name) -> Step<u32> {
        match name.key().and_then(|key| s.tables.fresh_name(key)) {
            Some(id) => Ok(id),
            None => self.define_name(s, name, Usage::Id).map(Option::unwrap_or_default),
        }
    }

    /// The same, out of line. It gives `None` for a code address that is to be written in place.
    #[inline(never)]
    pub(super) fn define_name<T: Tables>(
        &mut self,
        s: &mut Stream<T>,
        name: Name,
        usage: Usage,
    ) -> Step<Option<u32>> {
        let Some(key) = name.key().filter(NameKey::fits) else {
            let (Kind::Static(text) | Kind::Text(text)) = name.0 else { return Ok(None) };
            return self.define_text(s, text, Usage::Id);
        };
        let known = s.tables.name(key);
        if let Some(Cached { id, stale: false, .. }) = known {
            return Ok(Some(id));
        }
        let fits_in_place = usage == Usage::IdOrInPlace && matches!(name.0, Kind::Address(..));
        if fits_in_place && known.is_none() && !s.tables.admits_name() {
            return Ok(None);
        }
        let id = self.id_for(known);
        match name.0 {
            Kind::Static(text) | Kind::Text(text) => self.put_text(&s.setting, id, text)?,
            Kind::Address(address, _) => definition::address(id, self.map, address, |long| {
                self.buffer.put_long(&s.setting, long, &mut 0)
            })?,
        }
        s.tables.put_name(key, id, known);
        Ok(Some(id))
    }

    /// Returns the id of a text that is found by its content. A value that has no place in the
    /// table, and is short, gets none and is written in place.
    #[inline(always)]
    pub(super) fn define_text<T: Tables>(
        &mut self,
        s: &mut Stream<T>,
        text: &str,
        usage: Usage,
    ) -> Step<Option<u32>> {
        let content = (T::HOLDS_CONTENT && text.len() <= MAX_TEXT_LEN)
            .then(|| Content::new(classic::STRING, text.as_bytes()));
        let known = content.and_then(|content| s.tables.content(content));
        if let Some(Cached { id, stale: false, .. }) = known {
            return Ok(Some(id));
        }
        let needs_id = usage == Usage::Id;
        let kept = content.filter(|&it| needs_id || known.is_some() || s.tables.admits(it));
        if !needs_id && kept.is_none() && text.len() <= Attribute::MAX_INLINE {
            return Ok(None);
        }
        let id = self.id_for(known);
        self.put_text(&s.setting, id, text)?;
        if let Some(content) = kept {
            s.tables.put_content(content, id);
        }
        Ok(Some(id))
    }
}

/// What the record can hold for which something is looked up.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Usage {
    Id,
    IdOrInPlace,
}
