//! The lines of the call tree.

use std::io::Write;

use bxes_encoder::keys;

use super::fold::{Kind, Node};
use crate::analysis::{Ending, ShortNames};
use crate::bytes::Output;
use crate::error::Result;
use crate::export::tables::Span;
use crate::model::{ByName, Log, NameId};
use crate::text::Harmless;

/// Deeper lines give their depth as a number.
const MOST_INDENTS: usize = 60;

pub(super) struct Lines<'a> {
    pub(super) out: &'a mut Output,
    names: ByName<String>,
    zero: i64,
}

impl<'a> Lines<'a> {
    pub(super) fn new(log: &Log, out: &'a mut Output) -> Result<Self> {
        let short_names = ShortNames::of_log(log);
        let mut names = ByName::new(&log.dictionary, String::new());
        for name in log.uses.names() {
            names[name] = match log.dictionary.text(name) {
                keys::GAP => "--- events are lost here ---".into(),
                text => Harmless(short_names.of(text)).to_string(),
            };
        }
        Ok(Self { out, names, zero: log.start()?.unwrap_or_default().nearest_i64() })
    }

    /// Writes all that stands before a name.
    fn lead(&mut self, time: i64, nanos: Option<u64>, depth: usize) -> Result<()> {
        let micros = time.max(self.zero).abs_diff(self.zero) / 1000;
        write!(
            self.out,
            "{:5}.{:06} {:>10}  ",
            micros / 1_000_000,
            micros % 1_000_000,
            Span(nanos)
        )?;
        self.out.put(&[b' '; 2 * MOST_INDENTS][..2 * depth.min(MOST_INDENTS)]);
        if depth > MOST_INDENTS {
            write!(self.out, "[{}] ", depth + 1)?;
        }
        Ok(())
    }

    fn finish_line(&mut self, kind: Kind) -> Result<()> {
        self.out.put(match kind {
            Kind::Call(_, Ending::Unfinished) => " (unfinished)\n",
            Kind::Call(_, Ending::Clipped) => " (clipped)\n",
            Kind::Call(_, Ending::Misordered) => " (misordered)\n",
            _ => "\n",
        });
        self.out.spill()
    }

    pub(super) fn nodes(&mut self, nodes: &[Node], depth: usize) -> Result<()> {
        for node in nodes {
            let is_event = matches!(node.kind, Kind::Event(_));
            self.lead(node.start, (!is_event).then_some(node.nanos), depth)?;
            self.out.put(match node.kind {
                Kind::Call(name, _) | Kind::Event(Some(name)) => self.names[name].as_str(),
                Kind::Event(None) => "-",
                Kind::Cycle => "[in turn]",
            });
            if node.count > 1 {
                write!(self.out, " ×{}", node.count)?;
            }
            self.finish_line(node.kind)?;
            self.nodes(&node.children, depth + 1)?;
        }
        Ok(())
    }

    /// The start of a call whose length is not known yet.
    pub(super) fn opening(&mut self, name: NameId, time: i64, depth: usize) -> Result<()> {
        self.lead(time, None, depth)?;
        writeln!(self.out, "{} {{", self.names[name])?;
        self.out.spill()
    }

    pub(super) fn closing(&mut self, name: NameId, call: &Node, depth: usize) -> Result<()> {
        self.lead(call.start.saturating_add_unsigned(call.nanos), Some(call.nanos), depth)?;
        write!(self.out, "}} {}", self.names[name])?;
        self.finish_line(call.kind)
    }
}
