//! The events of macros, on an encoder. It gives each site an id from its own tables.

use embedded_io::Write;

use crate::encoder::output::{Record, Stream};
use crate::event::name::NameKey;
use crate::event::status::Step;
use crate::recorder::site::{EventSite, Site, Types};
use crate::wire::staging::Row;
use crate::wire::untimed::{self, Head, Tail};
use crate::{Clock, Encoder, Frames, Status, Tables};

/// The callers hold the recorders' lock.
impl<W: Write, const N: usize, C: Clock, T: Tables> Encoder<Frames<W, N>, C, T> {
    /// Returns the site's id, after fixing its `types` and defining it if need be.
    #[inline(never)]
    fn site_id(&mut self, site: &'static EventSite, types: Types) -> Step<u32> {
        site.0.enrol(types).ok_or(Status::Exhausted)?;
        self.output.define_site(&mut self.stream, &site.0)
    }

    /// Records an event whose values are the first of `words`, as many as it has marked `types`.
    pub(super) fn words(
        &mut self,
        site: &'static EventSite,
        types: u32,
        words: [u32; 3],
    ) -> Status {
        let (ticks, count) = (self.now(), Types::count_of(types));
        let step = self.site_id(site, Types(types.into())).and_then(|id| {
            let mut tail = Tail::new();
            tail.set_numbers(words.get(..count).unwrap_or_default());
            let event = match untimed::event_of(id, count) {
                _ if !site.has_types(types) => {
                    untimed::row(count).and(untimed::retyped(id, types), &tail)
                }
                Some(first) => Head::new(first).and(0, &tail),
                None => untimed::row(count).and(id, &tail),
            };
            self.output.put_untimed(&mut self.stream, event, ticks)
        });
        self.settle_event(step, ticks)
    }

    pub(super) fn row(&mut self, site: &'static EventSite, row: Row) -> Status {
        let (ticks, types) = (self.now(), Types::of(row));
        let step = self
            .site_id(site, types)
            .and_then(|id| self.output.row(&mut self.stream, id, (row, site.typing(types)), ticks));
        self.settle_event(step, ticks)
    }

    /// Records an event whose values were staged before, each with its type.
    pub(super) fn staged(&mut self, site: &'static EventSite, chunk: &Tail) -> Status {
        let ticks = self.now();
        let step = self.site_id(site, Types::STATED).and_then(|id| {
            self.output.put_untimed(&mut self.stream, Head::VALUES.and(id, chunk), ticks)
        });
        self.settle_event(step, ticks)
    }

    pub(super) fn piece(&mut self, chunk: &Tail) {
        let ticks = self.output.ticks();
        // The host counts an event as lost that lacks a piece.
        let _ = self.output.untimed(&mut self.stream, Head::PIECE.and(0, chunk), ticks);
    }

    /// Makes it fit to record again, after a fault broke into a record for good.
    pub(super) fn recover(&mut self) {
        self.output.recover();
        if self.stream.tables.notes().is_some_and(|notes| notes.has_unsent()) {
            self.output.lose_note();
        }
        self.stream.tables.abandon();
        self.output.restate();
    }
}

impl<W: Write, const N: usize> Frames<W, N> {
    /// Returns the id of a macro's site in this stream, after defining it if need be.
    fn define_site<T: Tables>(&mut self, s: &mut Stream<T>, site: &'static Site) -> Step<u32> {
        self.prepare(s)?;
        let key = NameKey::site(core::ptr::from_ref(site).addr());
        let known = s.tables.name(key);
        if let Some(known) = known.filter(|known| !known.stale) {
            return Ok(known.id);
        }
        let id = self.id_for(known);
        site.define(id, |long| self.buffer.put_long(&s.setting, long, &mut 0))?;
        if known.is_some() || s.tables.admits_name() {
            s.tables.put_name(key, id, known);
        }
        Ok(id)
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
