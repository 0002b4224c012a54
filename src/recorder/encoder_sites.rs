//! The events of macros, on an encoder. It gives each site an id from its own tables.

use embedded_io::Write;

use crate::output::{Record, Step};
use crate::site::{Site, Types};
use crate::staging::{Row, Typing};
use crate::wire::short::{Chunk, Packed, Piece, Subject, Values};
use crate::{Clock, Encoder, Frames, Status, Tables};

/// The callers hold the recorders' lock.
impl<W: Write, const N: usize, C: Clock, T: Tables> Encoder<Frames<W, N>, C, T> {
    /// Returns the site's id, after fixing its `types` and defining it if need be.
    #[inline(never)]
    fn site_id(&mut self, site: &'static Site, types: Types) -> Step<u32> {
        site.enrol(types).ok_or(Status::Exhausted)?;
        self.output.define_site(&mut self.stream, site)
    }

    pub(super) fn packed(&mut self, site: &'static Site, types: u16, words: &[u32; 3]) -> Status {
        let ticks = self.now();
        let step = self.site_id(site, Types(types.into())).and_then(|id| {
            let subject = match site.id_with(types) {
                Some(_) => Subject::site(id),
                None => Subject::retyped(id, types),
            };
            self.output.put_event(&mut self.stream, Packed { subject, words }, ticks)
        });
        self.settle_event(step, ticks)
    }

    pub(super) fn row(&mut self, site: &'static Site, row: Row) -> Status {
        let (ticks, types) = (self.now(), Types::of(row));
        let step = self.site_id(site, types).and_then(|id| {
            let as_defined = types != Types::STATED && site.types() == types;
            let typing = if as_defined { Typing::AsDefined } else { Typing::Stated };
            self.output.row(&mut self.stream, Subject::site(id), (row, typing), ticks)
        });
        self.settle_event(step, ticks)
    }

    /// Records an event whose values were staged before.
    pub(super) fn staged(&mut self, site: &'static Site, types: Types, chunk: Chunk) -> Status {
        let ticks = self.now();
        let step = self.site_id(site, types).and_then(|id| {
            self.output.put_event(&mut self.stream, Values::new(Subject::site(id), chunk), ticks)
        });
        self.settle_event(step, ticks)
    }

    pub(super) fn piece(&mut self, piece: Piece) {
        // The host counts an event as lost that lacks a piece.
        let _ = self.output.begin(&mut self.stream).and_then(|()| self.output.put_piece(&mut self.stream, piece));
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
