//! Folded stacks, for flame graph tools.

use std::io::Write;

use super::stacks::Stacks;
use crate::analysis::walk_until_right;
use crate::bytes::Output;
use crate::error::Result;
use crate::model::{Log, Report};
use crate::style::Style;
use crate::text::Harmless;

/// A line for each stack: its names with `;` between them, and its own nanoseconds.
pub(crate) fn write(log: &Log, out: &mut Output, _: &Style, report: &mut Report) -> Result<()> {
    let (stacks, _) = walk_until_right(log, Stacks::new)?;
    let nodes = &stacks.nodes;
    for node in nodes.iter().skip(1).filter(|node| node.own > 0) {
        let mut names = vec![node.name];
        let mut above = node.parent;
        while above != 0 {
            names.push(nodes[above as usize].name);
            above = nodes[above as usize].parent;
        }
        while let Some(name) = names.pop() {
            let name = log.dictionary.text(name).replace(';', ":");
            write!(out, "{}{}", Harmless(&name), if names.is_empty() { ' ' } else { ';' })?;
        }
        writeln!(out, "{}", node.own)?;
        out.spill()?;
    }
    report
        .note_count(stacks.unfinished, "unfinished calls, counted up to where they were given up");
    report.note_count(
        stacks.beyond,
        "calls too deep or too varied for a stack of their own, counted in their callers",
    );
    Ok(())
}
