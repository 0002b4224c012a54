//! Statistics as text.

use std::fmt::{self, Display};

use super::Stats;
use super::stats::Function;
use crate::dump::Harmless;

/// Nanoseconds, to three digits in a fitting unit.
pub(crate) struct Span(pub(crate) Option<u64>);

impl Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const UNITS: [(f64, &str); 6] =
            [(864e11, "d"), (36e11, "h"), (6e10, "min"), (1e9, "s"), (1e6, "ms"), (1e3, "µs")];
        let Some(nanos) = self.0 else { return f.pad("-") };
        let Some((size, unit)) = UNITS.iter().find(|(size, _)| nanos as f64 >= *size) else {
            return f.pad(&format!("{nanos} ns"));
        };
        let value = nanos as f64 / size;
        f.pad(&format!("{value:.*} {unit}", usize::from(value < 100.0) + usize::from(value < 10.0)))
    }
}

impl Function {
    /// What makes the figures less than the whole truth.
    pub(crate) fn flags(&self) -> String {
        let unstarted = if self.calls > 0 { self.unstarted } else { 0 };
        let flags = [
            (self.recursive, "recursive"),
            (self.unfinished, "unfinished"),
            (unstarted, "unstarted"),
        ];
        let flags: Vec<_> = flags
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, flag)| format!("{count} {flag}"))
            .collect();
        flags.join(", ")
    }

    /// Events that are not calls. In a log of `complete` events alone, that is all of them.
    pub(crate) fn instants(&self) -> u64 {
        self.events.saturating_add(if self.calls > 0 { 0 } else { self.unstarted })
    }
}

impl Stats {
    fn calls(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, it) in self.functions.iter().filter(|it| it.calls > 0).enumerate() {
            if index == 0 {
                writeln!(
                    f,
                    "\n     calls      total       self        p50        p90        p99        max  function"
                )?;
            }
            write!(f, "{:10}", it.calls)?;
            for time in
                [Some(it.total_ns), Some(it.self_ns), it.p50_ns, it.p90_ns, it.p99_ns, it.max_ns]
            {
                write!(f, " {:>10}", Span(time))?;
            }
            match it.flags().as_str() {
                "" => writeln!(f, "  {}", Harmless(&it.name))?,
                flags => writeln!(f, "  {} ({flags})", Harmless(&it.name))?,
            }
        }
        for (index, it) in self.functions.iter().filter(|it| it.instants() > 0).enumerate() {
            let heading = if index == 0 { "\n     count  event\n" } else { "" };
            writeln!(f, "{heading}{:10}  {}", it.instants(), Harmless(&it.name))?;
        }
        Ok(())
    }
}

impl Display for Stats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.report)?;
        self.calls(f)?;
        for (index, it) in self.tasks.iter().enumerate() {
            let heading = if index == 0 {
                "\n  run time   switches   releases     missed  task\n"
            } else {
                ""
            };
            write!(
                f,
                "{heading}{:>10} {:10} {:10} ",
                Span(Some(it.run_ns)),
                it.switches,
                it.releases
            )?;
            writeln!(
                f,
                "{:10}  {} (run {})",
                it.missed_budgets,
                Harmless(&it.name),
                Harmless(&it.run)
            )?;
        }
        writeln!(
            f,
            "\n    traces     length  variant ({} of {})",
            self.top_variants.len(),
            self.distinct_variants
        )?;
        for path in &self.top_variants {
            let runs: Vec<_> =
                path.activities.chunk_by(|first, second| first == second).take(6).collect();
            let more = if path.length > runs.concat().len() as u64 { " → …" } else { "" };
            let step = |run: &&[String]| {
                if run.len() > 1 { format!("{} ×{}", run[0], run.len()) } else { run[0].clone() }
            };
            let steps = runs.iter().map(step).collect::<Vec<_>>().join(" → ");
            writeln!(f, "{:10} {:10}  {}{more}", path.traces, path.length, Harmless(&steps))?;
        }
        Ok(())
    }
}
