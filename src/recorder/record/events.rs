//! Recording calls and the events of sites.

use crate::event::lifecycle::Edge;
use crate::event::status::Step;
use crate::recorder::image::{NAMES_IN_ELF, Table};
use crate::recorder::lock::{Held, Lock};
use crate::recorder::ring::{Cause, Context, Ring, Text};
use crate::recorder::site::{EventSite, Site, Types};
use crate::wire::builtin::Builtin;
use crate::wire::staging::{self, Outlet, Row, Typing};
use crate::wire::untimed::{self, Head, NOT_ENTERED, Sets, Tail};
use crate::wire::usual::{Call, Plain, Words};
use crate::{Clock, Value};

/// About the bytes of a site's definition.
const DEFINITION_LEN: usize = 32;

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Marks a site and returns its id. At its first use it gets one, and these `types`. If it
    /// cannot, the event is counted as lost.
    #[cold]
    #[inline(never)]
    fn use_site(&self, site: &'static Site, types: Types) -> Option<u32> {
        let known = site.id();
        if known.is_some() && site.is_marked() {
            return known;
        }
        let held = Held::take(self.lock());
        let id = site.enrol(types).inspect(|&id| site.mark(id));
        drop(held);
        if known.is_none()
            && let Some(mut state) = self.enter()
        {
            state.expect_definition(DEFINITION_LEN);
        }
        match id {
            Some(_) => self.notify(Cause::Site(site, known.is_none())),
            None => self.lose_event(),
        }
        id
    }

    /// Records a call's edge.
    #[inline(always)]
    pub fn call(&self, site: &'static Site, edge: Edge) {
        if NAMES_IN_ELF {
            self.placed_call(site, edge);
        } else if self.call_quickly(site, edge).is_none() {
            self.call_slowly(site, edge);
        }
    }

    #[inline(always)]
    fn call_quickly(&self, site: &'static Site, edge: Edge) -> Option<u32> {
        let exit = site.first_bytes()?;
        // The hooks ask only whether it is the scheduler's.
        let (head, any) = (Head::call(exit, edge), Head::new(0));
        match edge {
            Edge::Enter => self.append_quickly(any, |context| {
                context.set(Sets::Entered, exit.into());
                (Plain(head, 0), 0)
            }),
            Edge::Exit => self.append_quickly(any, |context| {
                (Call { first: exit, is_of_leaf: context.get(Sets::Entered) == exit.into() }, 0)
            }),
        }
    }

    #[cold]
    #[inline(never)]
    fn call_slowly(&self, site: &'static Site, edge: Edge) {
        if let Some(exit) = site.first_bytes() {
            self.append(Head::call(exit, edge).of(exit.into()));
        } else if let Some(id) = self.use_site(site, Types(0)) {
            self.call_by_id(id, site.first_bytes(), edge);
        }
    }

    /// `exit` is the first bytes of its exit, if those hold the id.
    pub(super) fn call_by_id(&self, id: u32, exit: Option<u16>, edge: Edge) {
        match exit {
            Some(exit) => _ = self.append(Head::call(exit, edge).of(exit.into())),
            None => self.append_words(Head::far_call(id, edge), NOT_ENTERED, &[id >> 3]),
        }
    }

    /// Records a call's edge under a name that is no site's.
    #[inline(never)]
    pub fn call_by_name(&self, name: &'static str, edge: Edge) {
        if let Some(id) = self.text_id(Text::Static(name)) {
            return self.call_by_id(id, untimed::exit_of(id), edge);
        }
        let builtin = if edge == Edge::Enter { Builtin::EnterByName } else { Builtin::ExitByName };
        self.append_values(builtin as u32, Row { name: Some(name), values: &[] }, Typing::Builtin);
    }

    /// The id of a call's site, for an event that refers to it. Without one, that event is lost.
    #[inline]
    pub fn call_id(&self, site: &'static Site) -> Option<u32> {
        if NAMES_IN_ELF {
            return Some(site.id_in(Table::Calls));
        }
        site.id().filter(|_| site.is_marked()).or_else(|| self.use_site(site, Types(0)))
    }

    /// Records a `step` of a call that may overlap others, which is one of the built-in instances.
    #[inline(never)]
    pub fn call_of_instance(&self, site: &'static Site, step: Builtin, instance: u32) {
        if let Some(id) = self.call_id(site) {
            self.append_words(Head::builtin(step as u8, 2), 0, &[id, instance]);
        }
    }

    /// Records an event with one value, which is a word. `types` are marked ones.
    #[inline(always)]
    pub fn reading(&self, site: &'static EventSite, types: u32, word: u32) {
        if NAMES_IN_ELF {
            return self.placed_reading(site, types, word);
        }
        match site.first_bytes(types) {
            Some(first) => _ = self.append_plain(Head::new(first).numbered(), word),
            None => self.reading_slowly(site, types, word),
        }
    }

    #[cold]
    #[inline(never)]
    fn reading_slowly(&self, site: &'static EventSite, types: u32, word: u32) {
        self.any_row(site, types, &[word]);
    }

    /// Appends any event without a tail, and returns what was set before to what it sets.
    #[inline(never)]
    pub(super) fn append_plain(&self, head: Head, number: u32) -> u32 {
        let make = |context: &mut Context| (Plain(head, number), context.set(head.sets(), number));
        self.append_quickly(head, make).unwrap_or_else(|| self.append(head.of(number)))
    }

    /// Records an event with up to three values, which are all [small](Head::SMALL). Larger ones
    /// would hold the lock for too long.
    #[inline(always)]
    pub fn row(&self, site: &'static EventSite, types: u32, words: &[u32]) {
        if !NAMES_IN_ELF
            && let Some(first) = site.first_bytes(types)
            && self.append_quickly(Head::new(0), |_| (Words { first, words }, 0)).is_some()
        {
            return;
        }
        self.any_row(site, types, words);
    }

    /// Appends a record whose tail is up to three `words`.
    #[inline(never)]
    pub(super) fn append_words(&self, head: Head, number: u32, words: &[u32]) {
        let mut tail = Tail::new();
        tail.set_numbers(words);
        self.append(head.and(number, &tail));
    }

    /// Records an event with up to three values of a word each, whatever they and its site's id are.
    /// In generic code they may have other types than at the site's first use.
    #[inline(never)]
    pub fn any_row(&self, site: &'static EventSite, types: u32, words: &[u32]) {
        if NAMES_IN_ELF {
            return self.placed_row(site, types, words);
        }
        let Some(id) = self.use_site(&site.0, Types(types.into())) else { return };
        let is_as_defined = site.has_types(types) && !site.0.is_undefined();
        let (head, number) = match site.0.first_bytes() {
            _ if !is_as_defined => (untimed::row(words.len()), untimed::retyped(id, types)),
            Some(first) => (Head::new(first), 0),
            None => (untimed::row(words.len()), id),
        };
        self.append_words(head, number, words);
    }

    /// Records an event with any values. `name` is for a site that has none.
    #[inline(never)]
    pub fn values(&self, site: &'static EventSite, name: Option<&'static str>, values: &[Value]) {
        let row = Row { name, values };
        if NAMES_IN_ELF {
            return self.append_values(site.0.id_in(Table::Events), row, Typing::Stated);
        }
        let types = Types::of(row);
        if let Some(id) = self.use_site(&site.0, types) {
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
        self.enter().map_or(0, |mut state| {
            state.tickets = state.tickets.wrapping_add(1);
            state.tickets
        })
    }

    /// If it is dropped, the host counts its event as lost.
    fn piece(&mut self, chunk: &Tail) -> Step {
        self.append(Head::PIECE.and(0, chunk));
        Ok(())
    }
}
