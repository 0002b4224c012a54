//! Giving the calls that reach beyond a window of time their edges at its bounds.

use std::collections::BTreeMap;

use bxes_encoder::{Lifecycle, Standard, keys};

use super::{Held, Router};
use crate::analysis::window::Span;
use crate::error::Result;
use crate::model::{Head, LIFECYCLE_KEY, Time, Value};

/// The steps that open the `held` calls as they stand: with true a start, and with false a suspend.
/// Backwards they are the resumes and the ends that close them.
fn opening(held: &BTreeMap<u64, Held>) -> Vec<(&Held, bool)> {
    if !held.values().any(|call| call.is_suspended) {
        return held.values().map(|call| (call, true)).collect();
    }
    // Each call comes behind its caller, and those that are suspended before the one that runs.
    let mut callees: BTreeMap<Option<u64>, Vec<(u64, bool)>> = BTreeMap::new();
    for is_suspended in [false, true] {
        for (&ordinal, call) in held.iter().rev().filter(|it| it.1.is_suspended == is_suspended) {
            let caller = call.caller.filter(|caller| held.contains_key(caller));
            callees.entry(caller).or_default().push((ordinal, true));
        }
    }
    let (mut steps, mut waiting) = (Vec::new(), callees.remove(&None).unwrap_or_default());
    while let Some((ordinal, is_start)) = waiting.pop() {
        let call = &held[&ordinal];
        steps.push((call, is_start));
        if is_start && call.is_suspended {
            waiting.push((ordinal, false));
        }
        waiting.extend(callees.remove(&Some(ordinal)).unwrap_or_default());
    }
    steps
}

impl Router<'_> {
    /// Gives each open call an edge at a bound of the window.
    fn clip(&mut self, time: Time, lifecycle: Lifecycle) -> Result<()> {
        let held = std::mem::take(&mut self.held);
        let mut steps = opening(&held);
        if lifecycle == Lifecycle::COMPLETE {
            steps.reverse();
        }
        for (call, is_edge) in steps {
            let lifecycle = match lifecycle {
                _ if is_edge => lifecycle,
                Lifecycle::START => Standard::Suspend.into(),
                _ => Standard::Resume.into(),
            };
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
