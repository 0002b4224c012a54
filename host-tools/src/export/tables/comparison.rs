//! The tables of what changed between two logs.

use std::fmt::{self, Display};

use super::table::{Cell, Heading, Row, Span, Table};
use crate::analysis::StepKind;
use crate::analysis::comparison::{
    Both, Comparison, FunctionChange, StepChange, TaskChange, TaskFigures,
};

/// Text has so many rows of each table.
const SHOWN_ROWS: usize = 20;

fn change(Both { before, after }: Both<Option<u64>>) -> Cell {
    let known = before.filter(|&before| before > 0).zip(after);
    Cell::Change(known.map(|(before, after)| after as f64 / before as f64 - 1.0))
}

fn task_row(task: &TaskChange) -> Row {
    let Both { before, after } = task.figures;
    let figures: [fn(TaskFigures) -> Cell; 3] = [
        |it| Cell::Count(it.missed_budgets),
        |it| Cell::Nanos(it.wait_p50_ns),
        |it| Cell::Nanos(it.wait_max_ns),
    ];
    let cells = figures.map(|figure| [before, after].map(|side| side.map_or(Cell::Empty, figure)));
    Row::new(&task.name, cells.as_flattened())
}

impl Comparison {
    fn step_row(&self, step: &StepChange) -> Row {
        let sentence = |from: &str, to: &str| match step.kind {
            StepKind::Calls => format!("{from} calls {to}"),
            StepKind::StartsWith => format!("{from} starts with {to}"),
            StepKind::Precedes => format!("{from} → {to}"),
            StepKind::Ends => format!("{to} ends after {from}"),
            StepKind::DoesNothing => format!("{from} calls nothing"),
        };
        let first = &step.first;
        let run = first.run.as_ref().map_or(String::new(), |run| format!(", run {run}"));
        Row {
            name: sentence(self.short_names.of(&step.from), self.short_names.of(&step.to)),
            details: sentence(&step.from, &step.to),
            remark: format!("(first after {} in {}{run})", Span(Some(first.after_ns)), first.trace),
            cells: vec![Cell::Count(step.count)],
        }
    }

    fn step_table(
        &self,
        title: &'static str,
        subject: &'static str,
        steps: &[StepChange],
        is_sure: bool,
    ) -> Table {
        let rows = steps
            .iter()
            .filter(|step| step.is_sure == is_sure)
            .map(|step| self.step_row(step))
            .collect();
        Table { title, subject: [subject, "Step"], columns: &[["times", "Times"]], rows }
    }

    fn name_table(&self, title: &'static str, subject: &'static str, names: &[String]) -> Table {
        let row = |name: &String| Row {
            details: name.clone(),
            ..Row::new(self.short_names.of(name), [])
        };
        Table {
            title,
            subject: [subject, "Function"],
            columns: &[],
            rows: names.iter().map(row).collect(),
        }
    }

    fn function_row(&self, function: &FunctionChange) -> Row {
        let FunctionChange { name, calls, total_ns, median_ns, surely_slower_by } = function;
        let total = |nanos: u64| Cell::Nanos((nanos > 0).then_some(nanos));
        Row {
            name: self.short_names.of(name).into(),
            details: name.clone(),
            remark: surely_slower_by.map_or(String::new(), |by| {
                format!("(slower by at least {:.0}%)", (100.0 * by).floor())
            }),
            cells: vec![
                Cell::Count(calls.before),
                Cell::Count(calls.after),
                total(total_ns.before),
                total(total_ns.after),
                Cell::Nanos(median_ns.before),
                Cell::Nanos(median_ns.after),
                change(*median_ns),
            ],
        }
    }

    pub(in crate::export) fn tables(&self) -> [Table; 8] {
        const FUNCTIONS: &[Heading] = &[
            ["calls", "Calls before"],
            ["now", "after"],
            ["total", "Total before"],
            ["now", "after"],
            ["p50", "Median before"],
            ["now", "after"],
            ["change", "Change"],
        ];
        const TASKS: &[Heading] = &[
            ["missed", "Missed budgets before"],
            ["now", "after"],
            ["p50 wait", "Median wait before"],
            ["now", "after"],
            ["max wait", "Longest wait before"],
            ["now", "after"],
        ];
        let functions = self.functions.iter().map(|it| self.function_row(it)).collect();
        [
            self.name_table("New functions", "new function", &self.new_functions),
            self.name_table("Lost functions", "lost function", &self.lost_functions),
            self.step_table("New steps", "new step", &self.new_steps, true),
            self.step_table("Lost steps", "lost step", &self.lost_steps, true),
            Table {
                title: "Functions",
                subject: ["function", "Function"],
                columns: FUNCTIONS,
                rows: functions,
            },
            Table {
                title: "Tasks",
                subject: ["task", "Task"],
                columns: TASKS,
                rows: self.tasks.iter().map(task_row).collect(),
            },
            self.step_table(
                "New steps that may be chance",
                "new step that may be chance",
                &self.new_steps,
                false,
            ),
            self.step_table(
                "Lost steps that may be chance",
                "lost step that may be chance",
                &self.lost_steps,
                false,
            ),
        ]
    }
}

impl Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "before: {}\nafter:  {}", self.reports.before, self.reports.after)?;
        for mut table in self.tables() {
            let more = table.rows.len().saturating_sub(SHOWN_ROWS);
            table.rows.truncate(SHOWN_ROWS);
            write!(f, "{table}")?;
            if more > 0 {
                writeln!(f, " … and {more} more, which --json has")?;
            }
        }
        writeln!(f, "\nNew steps: {}. Lost steps: {}.", self.new_steps(), self.lost_steps())
    }
}
