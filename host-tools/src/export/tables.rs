//! Statistics as text.

use std::fmt::{self, Display};

use crate::analysis::{Blocked, Function, Stats, Task};
use crate::text::Harmless;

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

impl Task {
    /// Where it ran.
    pub(crate) fn place(&self) -> String {
        match self.stream.as_str() {
            "" | "0" => format!("run {}", self.run),
            stream => format!("run {}, stream {stream}", self.run),
        }
    }
}

impl Blocked {
    /// The object, and who held it for how long.
    pub(crate) fn cause(&self) -> String {
        let holders: Vec<_> = self
            .holders
            .iter()
            .map(|it| format!("{} {}", it.task, Span(Some(it.total_ns))))
            .collect();
        let held = if holders.is_empty() {
            String::new()
        } else {
            format!(", held by {}", holders.join(", "))
        };
        let kind = if self.object.starts_with(&self.kind) {
            String::new()
        } else {
            format!("{} ", self.kind)
        };
        format!("{kind}{}{held}", self.object)
    }
}

impl Stats {
    pub(crate) fn has_running_times(&self) -> bool {
        !self.tasks.is_empty()
    }

    /// Each task with each object that it was blocked on.
    pub(crate) fn blocks(&self) -> impl Iterator<Item = (&Task, &Blocked)> {
        self.tasks.iter().flat_map(|task| task.blocked.iter().map(move |blocked| (task, blocked)))
    }

    fn tasks(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.tasks.is_empty() {
            writeln!(
                f,
                "\n  run time   switches   releases     missed      share   p50 wait   max wait  task"
            )?;
        }
        for it in &self.tasks {
            write!(f, "{:>10} {:10} {:10} ", Span(Some(it.run_ns)), it.switches, it.releases)?;
            write!(f, "{:10} {:9.1}% ", it.missed_budgets, 100.0 * it.share)?;
            write!(f, "{:>10} {:>10}  ", Span(it.wait_p50_ns), Span(it.wait_max_ns))?;
            writeln!(f, "{} ({})", Harmless(&it.name), Harmless(&it.place()))?;
        }
        if self.blocks().next().is_some() {
            writeln!(f, "\n   blocked      times        max  task and object")?;
        }
        for (task, it) in self.blocks() {
            write!(
                f,
                "{:>10} {:10} {:>10}  ",
                Span(Some(it.total_ns)),
                it.times,
                Span(Some(it.max_ns))
            )?;
            writeln!(f, "{} on {}", Harmless(&task.name), Harmless(&it.cause()))?;
        }
        Ok(())
    }

    fn calls(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, it) in self.functions.iter().filter(|it| it.calls > 0).enumerate() {
            if index == 0 {
                write!(
                    f,
                    "\n     calls      total       self        p50        p90        p99        max"
                )?;
                writeln!(
                    f,
                    "{}  function",
                    if self.has_running_times() { "    running  max. run." } else { "" }
                )?;
            }
            write!(f, "{:10}", it.calls)?;
            for time in
                [Some(it.total_ns), Some(it.self_ns), it.p50_ns, it.p90_ns, it.p99_ns, it.max_ns]
            {
                write!(f, " {:>10}", Span(time))?;
            }
            if self.has_running_times() {
                write!(f, " {:>10} {:>10}", Span(it.running_ns), Span(it.running_max_ns))?;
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
        self.tasks(f)?;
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
