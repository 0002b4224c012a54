//! Recording calls and the events of sites.

use super::Ring;
use super::texts::Text;
use crate::context::Context;
use crate::output::{Edge, Step};
use crate::recorder::gate::Missed;
use crate::recorder::lock::Lock;
use crate::site::{Site, Types};
use crate::staging::{self, Outlet, Row, Typing};
use crate::wire::builtin::Builtin;
use crate::wire::cursor::Cursor;
use crate::wire::short::{Addressed, Chunk, Named, Packed, Piece, Return, Short, Subject, Values};
use crate::wire::tag::RETURN_DELTAS;
use crate::{Clock, Status, Value};

/// A call's edge, which takes the shortest form that the page allows.
#[derive(Clone, Copy)]
struct Call(Named);

// SAFETY: it writes a `Named` or a `Return`, which is shorter.
unsafe impl Short for Call {
    const MOST: usize = Named::MOST;

    #[inline(always)]
    fn put(&self, out: &mut Cursor, context: &Context, delta: u32) {
        let Named { id, edge } = self.0;
        if edge == Edge::Exit && context.entered == id + 1 && delta < RETURN_DELTAS {
            Return.put(out, context, delta);
        } else {
            self.0.put(out, context, delta);
        }
    }

    #[inline(always)]
    fn apply(&self, context: &mut Context) {
        if self.0.edge == Edge::Enter {
            context.entered = self.0.id + 1;
        }
    }
}

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Appends a record, now or as soon as the gate opens. Each kind has one copy of this.
    #[inline(never)]
    pub(super) fn append<R: Short + 'static>(&self, record: R) {
        if self.try_append(&record).is_none() {
            self.defer(move |ring| ring.append(record));
        }
    }

    /// The id of a site, which gets one with these `types` if it has none.
    #[cold]
    #[inline(never)]
    fn enrol(&self, site: &'static Site, types: Types) -> Option<u32> {
        let mut step = self.step()?;
        step.pause = 0;
        self.gate.attention.store(true, core::sync::atomic::Ordering::Relaxed);
        site.enrol(types)
    }

    /// Records a call's edge.
    #[inline(always)]
    pub fn call(&self, site: &'static Site, edge: Edge) {
        match site.id() {
            Some(id) => self.append(Call(Named { id, edge })),
            None => self.first_call(site, edge),
        }
    }

    #[cold]
    #[inline(never)]
    fn first_call(&self, site: &'static Site, edge: Edge) {
        match self.enrol(site, Types(0)) {
            Some(id) => self.append(Call(Named { id, edge })),
            None => self.defer(move |ring| ring.first_call(site, edge)),
        }
    }

    /// Records a call's edge under a name that is no site's.
    #[inline(never)]
    pub fn call_by_name(&self, name: &'static str, edge: Edge) {
        if let Some(id) = self.text_id(Text::Static(name)) {
            return self.append(Call(Named { id, edge }));
        }
        let builtin = if edge == Edge::Enter { Builtin::EnterByName } else { Builtin::ExitByName };
        self.builtin_row(builtin, Row { name: Some(name), values: &[] });
    }

    /// Records a call's edge under a code address.
    #[inline(never)]
    pub fn call_by_address(&self, address: usize, edge: Edge) {
        match self.text_id(Text::Address(address)) {
            Some(id) => self.append(Call(Named { id, edge })),
            None => self.append(Addressed { address, map: 0, edge }),
        }
    }

    /// Records an event with up to three values of a word each.
    #[inline(always)]
    pub fn packed(&self, site: &'static Site, types: u16, words: &[u32; 3]) {
        match site.id_with(types) {
            Some(id) => self.append_packed(Subject::site(id), words),
            None => self.unusual_packed(site, types, words),
        }
    }

    /// This takes its words where they lie, which saves a copy.
    #[inline(never)]
    pub(super) fn append_packed(&self, subject: Subject, words: &[u32; 3]) {
        if self.try_append(&Packed { subject, words }).is_none() {
            let words = *words;
            self.defer(move |ring| ring.append_packed(subject, &words));
        }
    }

    /// The site's first use, or one in generic code with other types than the first.
    #[cold]
    #[inline(never)]
    fn unusual_packed(&self, site: &'static Site, types: u16, words: &[u32; 3]) {
        let Some(id) = site.id().or_else(|| self.enrol(site, Types(types.into()))) else {
            let words = *words;
            return self.defer(move |ring| ring.unusual_packed(site, types, &words));
        };
        let subject = site.id_with(types).map_or(Subject::retyped(id, types), Subject::site);
        self.append_packed(subject, words);
    }

    /// Records an event with any values. `name` is for a site that has none.
    #[inline(never)]
    pub fn values(&self, site: &'static Site, name: Option<&'static str>, values: &[Value]) {
        let row = Row { name, values };
        let types = Types::of(row);
        let enrolled = site.id().or_else(|| self.enrol(site, types)).is_some();
        let as_defined = enrolled && types != Types::STATED && site.types() == types;
        let typing = if as_defined { Typing::AsDefined } else { Typing::Stated };
        match staging::stage(&mut &*self, row, typing) {
            Ok(chunk) => self.finish_values(site, &chunk),
            Err(_) => self.miss(Missed::Event),
        }
    }

    fn finish_values(&self, site: &'static Site, chunk: &Chunk) {
        let chunk = *chunk;
        match site.id().or_else(|| self.enrol(site, Types::STATED)) {
            Some(id) => self.append(Values::new(Subject::site(id), chunk)),
            None => self.defer(move |ring| ring.finish_values(site, &chunk)),
        }
    }

    #[inline(never)]
    pub(super) fn builtin_row(&self, builtin: Builtin, row: Row) {
        match staging::stage(&mut &*self, row, Typing::AsDefined) {
            Ok(chunk) => self.append(Values::new(Subject::builtin(builtin), chunk)),
            Err(_) => self.miss(Missed::Event),
        }
    }

    #[inline(never)]
    fn piece(&self, piece: Piece) -> bool {
        self.try_append(&piece).is_some() || self.try_defer(move |ring| _ = ring.piece(piece))
    }

    /// Counts an event that could not even be described.
    pub fn lose_event(&self) {
        self.miss(Missed::Event);
    }
}

impl<L: Lock, C: Clock> Outlet for &Ring<L, C> {
    fn text(&mut self, text: &str) -> Step<Option<u32>> {
        Ok(self.text_id(Text::Content(text)))
    }

    fn name(&mut self, name: &'static str) -> Step<Option<u32>> {
        Ok(self.text_id(Text::Static(name)))
    }

    fn ticket(&mut self) -> u32 {
        self.take_ticket()
    }

    fn piece(&mut self, piece: Piece) -> Step {
        if Ring::piece(self, piece) { Ok(()) } else { Err(Status::SinkBusy) }
    }
}
