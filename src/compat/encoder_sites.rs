//! The events of macros, in an encoder's frames. It gives each site an id from its own tables.

use embedded_io::Write;

use crate::encoder::output::{Record, Stream};
use crate::event::name::NameKey;
use crate::event::status::Step;
use crate::recorder::site::{EventSite, Types};
use crate::wire::staging::Row;
use crate::wire::untimed::{self, Head, Tail};
use crate::{Frames, Status, Tables};

/// The callers hold the recorders' lock.
impl<W: Write, const N: usize> Frames<W, N> {
    /// Returns the site's id in this stream, after fixing its `types` and defining it if need be.
    #[inline(never)]
    fn site_id<T: Tables>(
        &mut self,
        s: &mut Stream<T>,
        site: &'static EventSite,
        types: Types,
    ) -> Step<u32> {
        site.0.enrol(types).ok_or(Status::Exhausted)?;
        self.prepare(s)?;
        let key = NameKey::site(core::ptr::from_ref(site).addr());
        let known = s.tables.name(key);
        if let Some(known) = known.filter(|known| !known.stale) {
            return Ok(known.id);
        }
        let id = self.id_for(known);
        site.0.define(id, |long| self.buffer.put_long(&s.setting, long, &mut 0))?;
        if known.is_some() || s.tables.admits_name() {
            s.tables.put_name(key, id, known);
        }
        Ok(id)
    }

    /// Records an event whose values are the first of `words`, as many as it has marked `types`.
    pub(super) fn words<T: Tables>(
        &mut self,
        s: &mut Stream<T>,
        site: &'static EventSite,
        types: u32,
        words: [u32; 3],
        ticks: u64,
    ) -> Step {
        let (id, count) = (self.site_id(s, site, Types(types.into()))?, Types::count_of(types));
        let mut tail = Tail::new();
        tail.set_numbers(words.get(..count).unwrap_or_default());
        let event = match untimed::event_of(id, count) {
            _ if !site.has_types(types) => {
                untimed::row(count).and(untimed::retyped(id, types), &tail)
            }
            Some(first) => Head::new(first).and(0, &tail),
            None => untimed::row(count).and(id, &tail),
        };
        self.put_untimed(s, event, ticks)
    }

    pub(super) fn values<T: Tables>(
        &mut self,
        s: &mut Stream<T>,
        site: &'static EventSite,
        row: Row,
        ticks: u64,
    ) -> Step {
        let types = Types::of(row);
        let id = self.site_id(s, site, types)?;
        self.row(s, id, (row, site.typing(types)), ticks)
    }

    /// Records an event whose values were staged before, each with its type.
    pub(super) fn staged<T: Tables>(
        &mut self,
        s: &mut Stream<T>,
        site: &'static EventSite,
        chunk: &Tail,
        ticks: u64,
    ) -> Step {
        let id = self.site_id(s, site, Types::STATED)?;
        self.put_untimed(s, Head::VALUES.and(id, chunk), ticks)
    }

    pub(super) fn piece<T: Tables>(&mut self, s: &mut Stream<T>, chunk: &Tail) {
        // The host counts an event as lost that lacks a piece.
        let _ = self.untimed(s, Head::PIECE.and(0, chunk), self.ticks());
    }

    /// Makes it fit to record again, after a fault broke into a record for good.
    pub(super) fn start_over<T: Tables>(&mut self, s: &mut Stream<T>) {
        self.recover();
        if s.tables.notes().is_some_and(|notes| notes.has_unsent()) {
            self.lose_note();
        }
        s.tables.abandon();
        self.restate();
    }

    /// Goes on in `interrupt`, or with 0 in the running task, where a record of that was lost.
    pub(super) fn force_interrupt(&mut self, interrupt: u16) {
        if self.buffer.context.interrupt != interrupt {
            self.buffer.seal();
            self.buffer.context.handle_interrupt(interrupt);
            self.resume_case();
        }
    }
}
