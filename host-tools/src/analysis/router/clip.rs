//! Giving the calls that reach beyond a window of time their edges at its bounds.

use bxes_encoder::{Lifecycle, keys};

use super::{Held, Router};
use crate::analysis::window::Span;
use crate::error::Result;
use crate::model::{Head, LIFECYCLE_KEY, Time, Value};

impl Router<'_> {
    /// Gives each open call an edge at a bound of the window.
    fn clip(&mut self, time: Time, lifecycle: Lifecycle) -> Result<()> {
        let held = std::mem::take(&mut self.held);
        let mut calls: Vec<&Held> = held.values().collect();
        if lifecycle == Lifecycle::COMPLETE {
            calls.reverse();
        }
        for call in calls {
            let mut attributes = call.attributes.clone();
            attributes.retain(|it| match self.log.dictionary.text(it.key) {
                keys::INSTANCE => true,
                key => lifecycle == Lifecycle::START && key != LIFECYCLE_KEY,
            });
            attributes.add(&mut self.builder.dictionary, keys::CLIPPED, Value::Bool(true));
            self.emit(
                call.fate,
                Head { name: Some(call.name), time: Some(time), lifecycle },
                attributes.packed(),
            )?;
        }
        self.held = held;
        Ok(())
    }

    pub(super) fn clips(&self) -> bool {
        self.shape.clip
            && !self.shape.calls_as_events
            && !self.span.holds(None)
            && !self.has_passed_until
    }

    pub(super) fn clip_up_to(&mut self, time: Time) -> Result<()> {
        let Span { since, until } = self.span;
        if since.zip(until).is_some_and(|(since, until)| since >= until) {
            return Ok(());
        }
        if let Some(since) = since.filter(|&since| time >= since && !self.has_passed_since) {
            self.has_passed_since = true;
            self.clip(since, Lifecycle::START)?;
        }
        if let Some(until) = until.filter(|&until| time >= until) {
            self.has_passed_until = true;
            self.clip(until, Lifecycle::COMPLETE)?;
        }
        Ok(())
    }
}
