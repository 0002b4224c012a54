//! The calls of a whole log.

use super::overlaps::Overlaps;
use super::stack::Stack;
use super::visitor::Visitor;
use crate::error::Result;
use crate::model::Log;

/// Returns the overlaps that it finds, if none are `known`.
fn pass<V: Visitor>(log: &Log, known: &Overlaps, visitor: &mut V) -> Result<Overlaps> {
    let mut stack = Stack::new(&log.dictionary, known);
    let mut first_ordinals = Vec::new();
    for trace in log.variants.iter() {
        let trace = trace?;
        if known.is_empty() {
            first_ordinals.push(stack.ordinal);
        }
        visitor.begin_trace(&trace)?;
        let mut events = log.events(&trace);
        while let Some(event) = events.read()? {
            stack.event(event, visitor);
            stack.edges(&mut events, visitor);
            visitor.pause()?;
        }
        stack.end_trace(visitor);
        visitor.end_trace(&trace)?;
    }
    let mut found = stack.found;
    if !found.is_empty() {
        found.first_ordinals = first_ordinals;
    }
    Ok(found)
}

pub(crate) fn survey(log: &Log) -> Result<Overlaps> {
    pass(log, &Overlaps::default(), &mut ())
}

/// Shows `visitor` every call of `log`, whose [`survey`] gave `overlaps`.
pub(crate) fn walk<V: Visitor>(log: &Log, overlaps: &Overlaps, visitor: &mut V) -> Result<()> {
    pass(log, overlaps, visitor).map(drop)
}

/// The same without a survey. If the log turns out to have overlaps, a new visitor goes through it again.
pub(crate) fn walk_until_right<V: Visitor>(
    log: &Log,
    new_visitor: impl Fn() -> V,
) -> Result<(V, Overlaps)> {
    let mut visitor = new_visitor();
    let overlaps = pass(log, &Overlaps::default(), &mut visitor)?;
    if !overlaps.is_empty() {
        drop(visitor);
        visitor = new_visitor();
        walk(log, &overlaps, &mut visitor)?;
    }
    Ok((visitor, overlaps))
}
