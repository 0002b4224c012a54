//! What every page is made of: safe text, a frame, and tables that sort.

use std::fmt::{self, Display};
use std::io::Write;

use crate::bytes::Output;
use crate::error::Result;
use crate::export::tables::{Cell, Table};
use crate::text::Harmless;

pub(super) const MAX_ROWS: usize = 2000;
const MAX_TEXT: usize = 300;

/// Text from the log, cut to a sane length and without control codes.
pub(super) fn plain(text: &str) -> String {
    match text.char_indices().nth(MAX_TEXT) {
        Some((end, _)) => format!("{}…", Harmless(&text[..end])),
        None => Harmless(text).to_string(),
    }
}

/// The same, which can never become markup.
pub(super) struct Text<'a>(pub(super) &'a str);

impl Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&quick_xml::escape::escape(plain(self.0)))
    }
}

/// A number with its thousands marked.
pub(super) struct Count(pub(super) u64);

impl Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            ..1000 => write!(f, "{}", self.0),
            count => write!(f, "{},{:03}", Count(count / 1000), count % 1000),
        }
    }
}

/// Writes the attribute from which the script takes an element's data.
pub(super) fn data(out: &mut Output, value: &impl serde::Serialize) -> Result<()> {
    let json = serde_json::to_string(value).map_err(std::io::Error::from)?;
    Ok(write!(
        out,
        " data-json='{}'",
        json.replace('&', "&amp;").replace('\'', "&#39;").replace('<', "&lt;")
    )?)
}

pub(super) fn begin_page(out: &mut Output, title: &str) -> Result<()> {
    const POLICY: &str =
        "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";
    out.put("<!doctype html><html lang=en><meta charset=utf-8>");
    out.put("<meta name=viewport content=\"width=device-width\">");
    write!(out, "<meta http-equiv=Content-Security-Policy content=\"{POLICY}\">")?;
    write!(out, "<title>{title}</title><style>{}</style>", include_str!("style.css"))?;
    write!(out, "<main><header><h1>{title}</h1>")?;
    out.put("<input id=search type=search placeholder=\"Search names\" aria-label=\"Search names\"></header>");
    Ok(())
}

pub(super) fn end_page(out: &mut Output) {
    out.put(concat!(
        "</main><script>",
        include_str!("script.js"),
        include_str!("schedule.js"),
        "</script></html>"
    ));
}

/// A large number with what it counts.
pub(super) fn figure(out: &mut Output, count: u64, what: &str, is_bad: bool) -> Result<()> {
    let class = if is_bad && count > 0 { " class=bad" } else { "" };
    Ok(write!(out, "<div{class}><b>{}</b>{what}</div>", Count(count))?)
}

/// A panel with the table, unless that has no rows.
pub(super) fn table(out: &mut Output, table: &Table) -> Result<()> {
    let Table { title, subject, columns, rows } = table;
    if rows.is_empty() {
        return Ok(());
    }
    write!(out, "<section id={}><h2>{title}</h2>", title.to_lowercase().replace(' ', "-"))?;
    if rows.len() > MAX_ROWS {
        let count = Count(rows.len() as u64);
        write!(
            out,
            "<p class=hint>The first {} of {count}. <code>--json</code> has all.</p>",
            Count(MAX_ROWS as u64)
        )?;
    }
    out.put("<div class=scroll><table><thead><tr>");
    for [_, heading] in std::iter::once(subject).chain(*columns) {
        write!(out, "<th><button>{heading}</button>")?;
    }
    out.put("<tbody>");
    for row in rows.iter().take(MAX_ROWS) {
        out.put("<tr><td><span");
        if !row.details.is_empty() && row.details != row.name {
            write!(out, " title=\"{}\"", Text(&row.details))?;
        }
        write!(out, ">{}</span> <small>{}</small>", Text(&row.name), Text(&row.remark))?;
        for &cell in &row.cells {
            write!(out, "<td data-n={}>", cell.number())?;
            match cell {
                Cell::Count(count) => write!(out, "{}", Count(count))?,
                _ => write!(out, "{cell}")?,
            }
        }
    }
    out.put("</table></div></section>");
    Ok(())
}
