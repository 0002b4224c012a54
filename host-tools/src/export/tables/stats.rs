//! The tables of a log's statistics.

use std::fmt::{self, Display};

use super::table::{Cell, Heading, Row, Span, Table};
use crate::analysis::{Blocked, Function, Neighbour, Neighbours, Stats, Task};
use crate::text::Harmless;

const SHOWN_RUNS: usize = 6;

/// The last two need a scheduler's events.
const FUNCTION_COLUMNS: [Heading; 9] = [
    ["calls", "Calls"],
    ["total", "Total"],
    ["self", "Self"],
    ["p50", "Median"],
    ["p90", "90%"],
    ["p99", "99%"],
    ["max", "Longest"],
    ["running", "Running"],
    ["max. run.", "Longest running"],
];

/// What makes a function's figures less than the whole truth.
fn flags(function: &Function) -> String {
    let flags = [
        (function.recursive, "recursive"),
        (function.unfinished, "unfinished"),
        (function.clipped, "clipped"),
        (function.misordered, "misordered"),
        (function.unstarted, "unstarted"),
    ];
    let raised = flags.iter().filter(|(count, _)| *count > 0);
    let words: Vec<String> = raised.map(|(count, flag)| format!("{count} {flag}")).collect();
    if words.is_empty() { String::new() } else { format!("({})", words.join(", ")) }
}

/// The name of its file and its line, if those have been looked up.
fn source(function: &Function) -> String {
    let (Some(file), Some(line)) = (&function.file, function.line) else { return String::new() };
    format!("{}:{line}", file.rsplit('/').next().unwrap_or(file))
}

fn place(task: &Task) -> String {
    match task.stream.as_str() {
        "" | "0" => format!("(run {})", task.run),
        stream => format!("(run {}, stream {stream})", task.run),
    }
}

/// The object, and who held it for how long.
fn cause(blocked: &Blocked) -> String {
    let mut cause = String::from("on ");
    if !blocked.object.starts_with(&blocked.kind) {
        cause += &format!("{} ", blocked.kind);
    }
    cause += &blocked.object;
    for (index, holder) in blocked.holders.iter().enumerate() {
        let lead = if index == 0 { "held by " } else { "" };
        cause += &format!(", {lead}{} {}", holder.task, Span(Some(holder.total_ns)));
    }
    cause
}

impl Stats {
    fn row(&self, name: &str, cells: impl Into<Vec<Cell>>) -> Row {
        Row { details: name.into(), ..Row::new(self.short_names.of(name), cells) }
    }

    /// The totals and the functions as text, without the other tables.
    #[doc(hidden)]
    pub fn brief(&self) -> String {
        format!("{}\n{}\n", self.report, self.function_table())
    }

    pub(in crate::export) fn function_table(&self) -> Table {
        let columns = &FUNCTION_COLUMNS[..if self.tasks.is_empty() { 7 } else { 9 }];
        let row = |it: &Function| {
            let times = [
                Some(it.total_ns),
                Some(it.self_ns),
                it.p50_ns,
                it.p90_ns,
                it.p99_ns,
                it.max_ns,
                it.running_ns,
                it.running_max_ns,
            ];
            let mut cells = vec![Cell::Count(it.calls)];
            cells.extend(times.map(Cell::Nanos));
            cells.truncate(columns.len());
            let remarks = [source(it), flags(it)];
            Row { remark: remarks.join(" ").trim().into(), ..self.row(&it.name, cells) }
        };
        let rows = self.functions.iter().filter(|it| it.calls > 0).map(row).collect();
        Table { title: "Functions", subject: ["function", "Function"], columns, rows }
    }

    pub(in crate::export) fn event_table(&self) -> Table {
        let events = self.functions.iter().filter(|it| it.instants() > 0);
        let rows = events.map(|it| self.row(&it.name, [Cell::Count(it.instants())])).collect();
        Table { title: "Events", subject: ["event", "Event"], columns: &[["count", "Count"]], rows }
    }

    pub(in crate::export) fn task_table(&self) -> Table {
        let row = |it: &Task| {
            let cells = [
                Cell::Nanos(Some(it.run_ns)),
                Cell::Count(it.switches),
                Cell::Count(it.releases),
                Cell::Count(it.missed_budgets),
                Cell::Share(it.share),
                Cell::Nanos(it.wait_p50_ns),
                Cell::Nanos(it.wait_max_ns),
            ];
            Row { remark: place(it), ..Row::new(&it.name, cells) }
        };
        let columns = &[
            ["run time", "Run time"],
            ["switches", "Switches"],
            ["releases", "Releases"],
            ["missed", "Missed budgets"],
            ["share", "Share"],
            ["p50 wait", "Median wait"],
            ["max wait", "Longest wait"],
        ];
        Table {
            title: "Tasks",
            subject: ["task", "Task"],
            columns,
            rows: self.tasks.iter().map(row).collect(),
        }
    }

    pub(in crate::export) fn block_table(&self) -> Table {
        let mut rows = Vec::new();
        for task in &self.tasks {
            for it in &task.blocked {
                let cells = [
                    Cell::Nanos(Some(it.total_ns)),
                    Cell::Count(it.times),
                    Cell::Nanos(Some(it.max_ns)),
                ];
                rows.push(Row { remark: cause(it), ..Row::new(&task.name, cells) });
            }
        }
        let columns = &[["blocked", "Blocked"], ["times", "Times"], ["max", "Longest"]];
        Table { title: "Blocking", subject: ["task and object", "Task"], columns, rows }
    }

    fn neighbours(
        &self,
        name: &str,
        neighbours: &Neighbours,
        f: &mut fmt::Formatter<'_>,
    ) -> fmt::Result {
        let Neighbours { callers, callees, before, after } = neighbours;
        let name = Harmless(self.short_names.of(name));
        for (list, heading) in [
            (callers, "callers of"),
            (callees, "callees of"),
            (before, "directly before"),
            (after, "directly after"),
        ] {
            if !list.is_empty() {
                writeln!(f, "\n     times      total  {heading} {name}")?;
            }
            for Neighbour { name, count, total_ns } in list {
                writeln!(
                    f,
                    "{count:10} {:>10}  {}",
                    Span(*total_ns),
                    Harmless(self.short_names.of(name))
                )?;
            }
        }
        Ok(())
    }

    fn variants(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = self.top_variants.len();
        writeln!(f, "\n    traces     length  variant ({shown} of {})", self.distinct_variants)?;
        let step = |run: &&[String]| match run.len() {
            1 => self.short_names.of(&run[0]).into(),
            len => format!("{} ×{len}", self.short_names.of(&run[0])),
        };
        for path in &self.top_variants {
            let runs: Vec<&[String]> = path
                .activities
                .chunk_by(|first, second| first == second)
                .take(SHOWN_RUNS)
                .collect();
            let more = match path.length {
                0 => "(no activity)",
                length if length > runs.concat().len() as u64 => " → …",
                _ => "",
            };
            let steps: Vec<String> = runs.iter().map(step).collect();
            writeln!(
                f,
                "{:10} {:10}  {}{more}",
                path.traces,
                path.length,
                Harmless(&steps.join(" → "))
            )?;
        }
        Ok(())
    }
}

impl Display for Stats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.report)?;
        write!(f, "{}{}", self.function_table(), self.event_table())?;
        if self.left_out > 0 {
            writeln!(
                f,
                "\n{} more functions and events are left out; `stats --top all` shows them.",
                self.left_out
            )?;
        }
        let mut chosen = self
            .functions
            .iter()
            .filter_map(|it| Some((&it.name, it.neighbours.as_ref()?)))
            .peekable();
        if chosen.peek().is_some() {
            return chosen.try_for_each(|(name, neighbours)| self.neighbours(name, neighbours, f));
        }
        write!(f, "{}{}", self.task_table(), self.block_table())?;
        self.variants(f)
    }
}
