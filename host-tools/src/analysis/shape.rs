//! Which part of a log is wanted, and in which cases.

use std::str::FromStr;
use std::time::Duration;

use super::window::{Bound, Window};
use crate::error::{Error, Result};

/// What makes a case.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CaseBy {
    /// A thread or core, with all its traces merged by time.
    Thread,
    /// A run, with all its threads merged by time.
    Run,
    /// Each outermost call whose name matches this pattern.
    Call(String),
    /// Each value of this attribute: on an event, on the start of a call around it, or on its trace.
    Attribute(String),
}

/// Takes `thread`, `run`, `call:PATTERN` or `attr:KEY`.
impl FromStr for CaseBy {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match (text, text.split_once(':')) {
            ("thread", _) => Ok(Self::Thread),
            ("run", _) => Ok(Self::Run),
            (_, Some(("call", pattern))) => Ok(Self::Call(pattern.into())),
            (_, Some(("attr", key))) => Ok(Self::Attribute(key.into())),
            _ => Err(Error::usage("give thread, run, call:NAME or attr:KEY")),
        }
    }
}

/// Which part of a log is kept, and how it is cut into cases. In a pattern, `*` is any text and
/// `?` any character. It may match a C++ or Rust name whole, or without its types.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Shape {
    /// If there are any, only events whose name matches one are kept.
    pub keep: Vec<String>,
    /// Events whose name matches one are dropped.
    pub drop: Vec<String>,
    /// If there are any, only traces whose name, thread or run matches one are kept. A pattern that
    /// matches none of those is tried on their numbers.
    pub keep_traces: Vec<String>,
    /// Traces that match one in that way are dropped.
    pub drop_traces: Vec<String>,
    /// Events before this are dropped.
    pub since: Option<Bound>,
    /// Events from this on are dropped.
    pub until: Option<Bound>,
    /// Shallower events are dropped. The outermost calls have depth 1.
    pub min_depth: Option<usize>,
    /// Deeper events are dropped.
    pub max_depth: Option<usize>,
    /// New cases, in place of the traces.
    pub case_by: Option<CaseBy>,
    /// Shorter calls are dropped. One that is unfinished stays.
    pub min_duration: Option<Duration>,
    /// A call that reaches beyond `since` or `until` gets an edge there, with `bxes:clipped`, in place of the one outside.
    pub clip: bool,
    /// Each call becomes one event at its start, with `bxes:duration_ns`.
    pub calls_as_events: bool,
}

impl Shape {
    pub(super) fn window(&self) -> Window {
        Window { since: self.since, until: self.until }
    }

    /// Events outside this have no bearing on those inside it.
    pub(crate) fn skippable(&self) -> Window {
        let follows_calls = self.min_depth.or(self.max_depth).is_some()
            || self.case_by.is_some()
            || self.clip
            || self.needs_durations();
        if follows_calls { Window::default() } else { self.window() }
    }

    pub(super) fn needs_durations(&self) -> bool {
        self.min_duration.is_some() || self.calls_as_events
    }

    pub(crate) fn changes_nothing(&self) -> bool {
        *self == Self { clip: self.clip, ..Self::default() }
    }

    /// Whether several traces may add to one case.
    pub(super) fn shares_cases(&self) -> bool {
        !matches!(self.case_by, None | Some(CaseBy::Call(_)))
    }

    pub(super) fn keeps_all_events(&self) -> bool {
        Self { keep_traces: Vec::new(), drop_traces: Vec::new(), ..self.clone() }.changes_nothing()
    }
}
