//! Recording calls and the events of sites.

use super::Ring;
use super::texts::Text;
use crate::event::lifecycle::Edge;
use crate::event::status::Step;
use crate::recorder::lock::{Held, Lock};
use crate::recorder::site::{EventSite, Site, Types};
use crate::wire::builtin::Builtin;
use crate::wire::staging::{self, Outlet, Row, Typing};
use crate::wire::untimed::{self, Head, NOT_ENTERED, Tail};
use crate::{Clock, Value};

impl<L: Lock, C: Clock> Ring<L, C> {
    /// The id of a site, which gets one with these `types` if it has none. If it cannot, the event
    /// is counted as lost.
    #[cold]
    #[inline(never)]
    fn enrol(&self, site: &'static Site, types: Types) -> Option<u32> {
        let held = Held::take(&self.lock);
        let id = site.enrol(types);
        self.make_due();
        drop(held);
        if id.is_none() {
            self.lose_event();
        }
        id
    }

    /// Records a call's edge.
    #[inline(always)]
    pub fn call(&self, site: &'static Site, edge: Edge) {
        let Some(exit) = site.first_bytes() else { return self.unusual_call(site, edge) };
        let head = Head::call(exit, edge);
        self.append_quickly(head, exit.into(), &[], || self.append(head.of(exit.into())));
    }

    /// The site's first use, or any use of a site beyond the first thousand.
    #[cold]
    #[inline(never)]
    fn unusual_call(&self, site: &'static Site, edge: Edge) {
        if let Some(id) = site.id().or_else(|| self.enrol(site, Types(0))) {
            self.call_by_id(id, edge);
        }
    }

    #[inline(always)]
    fn call_by_id(&self, id: u32, edge: Edge) {
        match untimed::exit_of(id) {
            Some(exit) => _ = self.append(Head::call(exit, edge).of(exit.into())),
            None => self.append_words(Head::far_call(id, edge), NOT_ENTERED, &[id >> 3]),
        }
    }

    /// Records a call's edge under a name that is no site's.
    #[inline(never)]
    pub fn call_by_name(&self, name: &'static str, edge: Edge) {
        if let Some(id) = self.text_id(Text::Static(name)) {
            return self.call_by_id(id, edge);
        }
        let builtin = if edge == Edge::Enter { Builtin::EnterByName } else { Builtin::ExitByName };
        self.append_values(builtin as u32, Row { name: Some(name), values: &[] }, Typing::Builtin);
    }

    /// Records a call's edge under a code address.
    #[inline(never)]
    pub fn call_by_address(&self, address: usize, edge: Edge) {
        if let Some(id) = self.text_id(Text::Address(address)) {
            return self.call_by_id(id, edge);
        }
        let mut tail = Tail::new();
        // The first module map, which describes no module.
        tail.push(&[0]);
        tail.push_wide(address as u64);
        self.append(Head::address_call(edge).and(NOT_ENTERED, &tail));
    }

    /// Appends a record whose tail is up to three `words`.
    #[inline(never)]
    pub(super) fn append_words(&self, head: Head, number: u32, words: &[u32]) {
        let mut tail = Tail::new();
        tail.set_numbers(words);
        self.append(head.and(number, &tail));
    }

    /// Records an event with one value, which is a word. `types` are marked ones.
    #[inline(always)]
    pub fn reading(&self, site: &'static EventSite, types: u32, word: u32) {
        match site.0.first_bytes() {
            Some(first) if site.has_types(types) => self.append_numbered(first, word),
            _ => self.unusual_reading(site, types, word),
        }
    }

    /// Appends an event that has a number, and sets nothing.
    #[inline(always)]
    pub(super) fn append_numbered(&self, first: u16, number: u32) {
        let head = Head::new(first).numbered();
        self.append_quickly(head, number, &[], || self.append(head.of(number)));
    }

    #[cold]
    #[inline(never)]
    fn unusual_reading(&self, site: &'static EventSite, types: u32, word: u32) {
        self.any_row(site, types, &[word]);
    }

    /// The same with up to three values, which are all [small](Head::SMALL).
    #[inline(always)]
    pub fn row(&self, site: &'static EventSite, types: u32, words: &[u32]) {
        let otherwise = || {
            self.any_row(site, types, words);
            0
        };
        match site.0.first_bytes() {
            Some(first) if site.has_types(types) => {
                self.append_quickly(Head::new(first), 0, words, otherwise)
            }
            _ => otherwise(),
        };
    }

    /// Records an event with up to three values of a word each, whatever they and its site's id are.
    /// In generic code they may have other types than at the site's first use.
    #[inline(never)]
    pub fn any_row(&self, site: &'static EventSite, types: u32, words: &[u32]) {
        let Some(id) = site.0.id().or_else(|| self.enrol(&site.0, Types(types.into()))) else {
            return;
        };
        let (head, number) = match site.0.first_bytes() {
            _ if !site.has_types(types) => (untimed::row(words.len()), untimed::retyped(id, types)),
            Some(first) => (Head::new(first), 0),
            None => (untimed::row(words.len()), id),
        };
        self.append_words(head, number, words);
    }

    /// Records an event with any values. `name` is for a site that has none.
    #[inline(never)]
    pub fn values(&self, site: &'static EventSite, name: Option<&'static str>, values: &[Value]) {
        let row = Row { name, values };
        let types = Types::of(row);
        if let Some(id) = site.0.id().or_else(|| self.enrol(&site.0, types)) {
            self.append_values(id, row, site.typing(types));
        }
    }

    #[inline(never)]
    pub(super) fn append_values(&self, site: u32, row: Row, typing: Typing) {
        let mut chunk = Tail::new();
        match staging::stage(&mut &*self, row, typing, &mut chunk) {
            Ok(()) => _ = self.append(Head::VALUES.and(site, &chunk)),
            Err(_) => self.lose_event(),
        }
    }
}

impl<L: Lock, C: Clock> Outlet for &Ring<L, C> {
    fn text(&mut self, text: &str) -> Step<Option<u32>> {
        Ok(self.text_id(Text::Content(text)))
    }

    fn name(&mut self, name: &'static str) -> Step<Option<u32>> {
        Ok(self.text_id(Text::Static(name)))
    }

    /// Tickets start from 1. Nothing comes between the pieces of a handler that has to take 0.
    fn ticket(&mut self) -> u32 {
        self.step().map_or(0, |mut step| {
            step.tickets = step.tickets.wrapping_add(1);
            step.tickets
        })
    }

    /// If it is dropped, the host counts its event as lost.
    fn piece(&mut self, chunk: &Tail) -> Step {
        self.append(Head::PIECE.and(0, chunk));
        Ok(())
    }
}
