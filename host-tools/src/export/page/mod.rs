//! The report: one HTML file that needs no network. Its size does not grow with the events.

mod flame_graph;
mod follows;

use std::fmt::{self, Display};
use std::io::Write;

use self::follows::Follows;
use super::folded::Tree;
use super::tables::Span;
use crate::analysis::{Call, Stats, Visitor, walk};
use crate::bytes::Output;
use crate::error::Result;
use crate::model::{Head, NameId, Packed};
use crate::model::{Log, Report, Variant};
use crate::style::Style;
use crate::text::Harmless;

const MAX_ROWS: usize = 1000;
const MAX_METADATA: usize = 30;
const MAX_TEXT: usize = 300;

/// Text from the log, cut to a sane length, which can never become markup.
struct Text<'a>(&'a str);

impl Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let end = self.0.char_indices().nth(MAX_TEXT).map_or(self.0.len(), |(at, _)| at);
        let shown = Harmless(&self.0[..end]).to_string();
        write!(
            f,
            "{}{}",
            quick_xml::escape::escape(&shown),
            if end < self.0.len() { "…" } else { "" }
        )
    }
}

/// A number with its thousands marked.
struct Count(u64);

impl Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            ..1000 => write!(f, "{}", self.0),
            count => write!(f, "{},{:03}", Count(count / 1000), count % 1000),
        }
    }
}

/// Both graphs are gathered in one pass.
struct Graphs(Tree, Follows);

impl Visitor for Graphs {
    #[inline(always)]
    fn enter(&mut self, name: NameId, time: i64, attributes: Packed) {
        self.0.enter(name, time, attributes);
        self.1.step(name);
    }

    #[inline(always)]
    fn exit(&mut self, call: &Call, attributes: Packed) {
        self.0.exit(call, attributes);
    }

    fn point(&mut self, head: Head, _: i64, _: Packed, _: bool) {
        head.name.inspect(|&name| self.1.step(name));
    }
}

fn summary(log: &Log, stats: &Stats, out: &mut Output) -> Result<()> {
    let report = &stats.report;
    out.put("<section id=summary><div class=figures>");
    for (count, what, bad) in [
        (report.events, "events", false),
        (report.traces, "traces", false),
        (stats.distinct_variants, "variants", false),
        (stats.functions.len() as u64, "names", false),
        (report.lost_events, "events lost", true),
        (report.damaged_bytes, "bytes damaged", true),
    ] {
        write!(
            out,
            "<div{}><b>{}</b>{what}</div>",
            if bad && count > 0 { " class=bad" } else { "" },
            Count(count)
        )?;
    }
    out.put("</div>");
    report
        .warnings
        .iter()
        .try_for_each(|warning| write!(out, "<p class=warning>{}</p>", Text(warning)))?;
    out.put("<details><summary>Start, metadata and notes</summary><dl>");
    log.start()?.map_or(Ok(()), |start| write!(out, "<dt>first event<dd>{start}"))?;
    for (key, value) in log.metadata().take(MAX_METADATA) {
        write!(out, "<dt>{}<dd>{}", Text(key), Text(&value.to_string()))?;
    }
    report.notes.iter().try_for_each(|note| write!(out, "<dt>note<dd>{}", Text(note)))?;
    out.put("</dl></details></section>");
    Ok(())
}

/// A name, cells with the numbers behind them, and a remark.
type Row<'a> = (&'a str, Vec<(u64, String)>, String);

/// A table that sorts by any column.
fn table(out: &mut Output, title: &str, headings: &[&str], rows: &[Row]) -> Result<()> {
    if rows.is_empty() {
        return Ok(());
    }
    write!(out, "<section id={}><h2>{title}</h2>", title.to_lowercase())?;
    if rows.len() > MAX_ROWS {
        write!(
            out,
            "<p class=hint>The first {MAX_ROWS} of {}. <code>host-tools stats</code> has all.</p>",
            Count(rows.len() as u64)
        )?;
    }
    out.put("<div class=scroll><table><thead><tr>");
    headings.iter().try_for_each(|heading| write!(out, "<th><button>{heading}</button>"))?;
    out.put("<tbody>");
    for (name, cells, remark) in rows.iter().take(MAX_ROWS) {
        write!(out, "<tr><td><span>{}</span> <small>{}</small>", Text(name), Text(remark))?;
        cells.iter().try_for_each(|(number, text)| write!(out, "<td data-n={number}>{text}"))?;
    }
    out.put("</table></div></section>");
    Ok(())
}

fn counts(count: u64) -> (u64, String) {
    (count, Count(count).to_string())
}

fn span(nanos: Option<u64>) -> (u64, String) {
    (nanos.unwrap_or(0), Span(nanos).to_string())
}

fn functions(stats: &Stats, out: &mut Output) -> Result<()> {
    let headings = [
        "Function",
        "Calls",
        "Total",
        "Self",
        "Median",
        "90%",
        "99%",
        "Longest",
        "Running",
        "Longest running",
    ];
    let headings = &headings[..headings.len() - if stats.has_running_times() { 0 } else { 2 }];
    let rows: Vec<_> = (stats.functions.iter().filter(|it| it.calls > 0))
        .map(|it| {
            let times =
                [Some(it.total_ns), Some(it.self_ns), it.p50_ns, it.p90_ns, it.p99_ns, it.max_ns];
            let times = times.into_iter().chain([it.running_ns, it.running_max_ns]).map(span);
            let cells = [counts(it.calls)].into_iter().chain(times).take(headings.len() - 1);
            (&*it.name, cells.collect(), it.flags())
        })
        .collect();
    table(out, "Functions", headings, &rows)
}

fn tasks_and_events(stats: &Stats, out: &mut Output) -> Result<()> {
    let tasks: Vec<_> = (stats.tasks.iter())
        .map(|it| {
            let cells = vec![
                span(Some(it.run_ns)),
                counts(it.switches),
                counts(it.releases),
                counts(it.missed_budgets),
                ((1e6 * it.share) as u64, format!("{:.1}%", 100.0 * it.share)),
                span(it.wait_p50_ns),
                span(it.wait_max_ns),
            ];
            (&*it.name, cells, it.place())
        })
        .collect();
    let headings = [
        "Task",
        "Run time",
        "Switches",
        "Releases",
        "Missed budgets",
        "Share",
        "Median wait",
        "Longest wait",
    ];
    table(out, "Tasks", &headings, &tasks)?;
    let blocks: Vec<_> = (stats.blocks())
        .map(|(task, it)| {
            let cells = vec![span(Some(it.total_ns)), counts(it.times), span(Some(it.max_ns))];
            (&*task.name, cells, format!("on {}", it.cause()))
        })
        .collect();
    table(out, "Blocking", &["Task", "Blocked", "Times", "Longest"], &blocks)?;
    let events = stats.functions.iter().filter(|it| it.instants() > 0);
    let events: Vec<_> =
        events.map(|it| (&*it.name, vec![counts(it.instants())], String::new())).collect();
    table(out, "Events", &["Event", "Count"], &events)
}

fn variants(stats: &Stats, out: &mut Output) -> Result<()> {
    write!(
        out,
        "<section id=variants><h2>Variants</h2><p class=hint>The {} most frequent of {}.",
        stats.top_variants.len(),
        Count(stats.distinct_variants)
    )?;
    out.put(" <code>--case-by call:NAME</code> makes a case of each call.</p>");
    for path in &stats.top_variants {
        let share = 100.0 * path.traces as f64 / stats.report.traces.max(1) as f64;
        write!(out, "<div class=variant><div><b>{}</b> {share:.1}%</div><ol>", Count(path.traces))?;
        for run in path.activities.chunk_by(|first, second| first == second) {
            write!(
                out,
                "<li>{}{}",
                Text(&run[0]),
                if run.len() > 1 {
                    format!(" <small>×{}</small>", run.len())
                } else {
                    String::new()
                }
            )?;
        }
        if let more @ 1.. = path.length - path.activities.len() as u64 {
            write!(out, "<li class=more>{} more", Count(more))?;
        }
        out.put("</ol></div>");
    }
    out.put("</section>");
    Ok(())
}

pub(crate) fn write(log: &Log, out: &mut Output, _: &Style, _: &mut Report) -> Result<()> {
    let mut graphs = Graphs(Tree::new(), Follows::default());
    let begin = |graphs: &mut Graphs, trace: &Variant| {
        graphs.0.weight = trace.occurrences;
        graphs.1.begin(trace.occurrences);
    };
    let (stats, walked) = std::thread::scope(|scope| {
        let stats = scope.spawn(|| log.stats());
        let walked = walk(log, &mut graphs, begin, |graphs, _| graphs.1.end());
        (stats.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), walked)
    });
    let stats = walked.and(stats)?;
    out.put("<!doctype html><html lang=en><meta charset=utf-8><meta name=viewport content=\"width=device-width\">");
    out.put("<meta http-equiv=Content-Security-Policy content=\"default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'\">");
    write!(
        out,
        "<title>Trace report</title><style>{}</style><main><h1>Trace report</h1>",
        include_str!("style.css")
    )?;
    summary(log, &stats, out)?;
    flame_graph::write(log, &graphs.0, out)?;
    functions(&stats, out)?;
    out.put("<div class=pair>");
    graphs.1.write(log, out)?;
    variants(&stats, out)?;
    out.put("</div>");
    tasks_and_events(&stats, out)?;
    write!(out, "</main><script>{}</script></html>", include_str!("script.js"))?;
    Ok(())
}
