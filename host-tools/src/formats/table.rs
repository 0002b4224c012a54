//! The one table of formats: how each is named, recognised, read and written.

use std::path::Path;

use clap::ValueEnum;

use super::reader::Reader;
use crate::bytes::Output;
use crate::error::{Error, Result};
use crate::export;
use crate::model::{Log, Report};
use crate::style::Style;

type Write = fn(&Log, &mut Output, &Style, &mut Report) -> Result<()>;
type NewReader = fn() -> Box<dyn Reader>;

fn reader<R: Reader + Default + 'static>() -> Box<dyn Reader> {
    Box::<R>::default()
}

/// What a terminal would make of an output.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Content {
    Text,
    Binary,
}

/// What an output shows.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Subject {
    Events,
    /// The pairs of starts and ends, which a window of time is to clip.
    Calls,
}

struct Row {
    extension: &'static str,
    content: Content,
    subject: Subject,
    write: Write,
}

/// Makes [`Format`], [`Format::row`] and [`readers`] of the rows.
macro_rules! table {
    (
        read_only { $($only_name:literal => $only_reader:ty,)* }
        $(
            $(#[doc = $doc:literal])+ $(#[cfg($feature:meta)])?
            $variant:ident $name:literal, $extension:literal, $content:ident $subject:ident, $write:path $(, $reader:ty)?;
        )*
    ) => {
        /// What a log can be written as.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
        #[non_exhaustive]
        pub enum Format {
            $($(#[doc = $doc])+ $(#[cfg($feature)])? #[value(name = $name)] $variant,)*
        }

        impl Format {
            fn row(self) -> Row {
                match self {
                    $($(#[cfg($feature)])? Self::$variant => {
                        Row { extension: $extension, content: Content::$content, subject: Subject::$subject, write: $write }
                    })*
                }
            }
        }

        /// A reader of each format. Of two that are as sure of a stream, the later one reads it.
        pub(crate) fn readers() -> Vec<Named> {
            let rows: &[(&str, &[NewReader])] = &[
                $(($only_name, &[reader::<$only_reader>]),)*
                $($(#[cfg($feature)])? ($name, &[$(reader::<$reader>)?]),)*
            ];
            let named = |&(name, new): &(_, &[NewReader])| Some(Named { name, reader: new.first()?() });
            rows.iter().filter_map(named).collect()
        }
    };
}

// Each row has the name for `--to`, the extension, the content and subject, the writer, and any reader.
table! {
    read_only { "frames" => super::frames::Captures, }

    /// bxes, in either dialect (.bxes)
    Bxes "bxes", ".bxes", Binary Events, super::bxes::write, super::bxes::Logs;
    /// XES (.xes)
    Xes "xes", ".xes", Text Events, super::xes::write, super::xes::Logs;
    /// Gzipped XES (.xes.gz)
    XesGz "xes.gz", ".xes.gz", Binary Events, super::xes::write;
    /// A line of text for each event (.txt)
    Text "text", ".txt", Text Events, export::text::write;
    /// JSON Lines (.jsonl)
    JsonLines "jsonl", ".jsonl", Text Events, export::json_lines::write;
    /// A timeline in the Trace Event Format, three times as large as pftrace (.json)
    Timeline "timeline", ".json", Text Calls, export::timeline::write_json;
    /// Folded stacks for flame graph tools (.folded)
    Folded "folded", ".folded", Text Calls, export::folded::write;
    /// A table of events (.csv)
    Csv "csv", ".csv", Text Events, export::csv::write;
    /// A table of events with typed columns (.parquet)
    #[cfg(feature = "parquet")]
    Parquet "parquet", ".parquet", Binary Events, export::parquet::write;
    /// The report (.html)
    Html "html", ".html", Text Calls, export::page::write;
    /// proio buckets, with their own descriptors (.proio)
    #[cfg(feature = "proio")]
    Proio "proio", ".proio", Binary Events, super::proio::write, super::proio::Logs;
    /// XBin rows, for telemetry (.xbin)
    #[cfg(feature = "xbin")]
    Xbin "xbin", ".xbin", Binary Events, super::xbin::write, super::xbin::Logs;
    /// BBBin, for RTOS logs; untested against Optima itself (.bbbin)
    #[cfg(feature = "bbbin")]
    Bbbin "bbbin", ".bbbin", Binary Events, super::bbbin::write, super::bbbin::Logs;
    /// A timeline for Perfetto, in its own format (.pftrace)
    Pftrace "pftrace", ".pftrace", Binary Calls, export::timeline::write_pftrace;
    /// The call tree as text, with repeats folded (.tree)
    Tree "tree", ".tree", Text Calls, export::replay::write;
}

/// A reader, and the name of its format.
pub(crate) struct Named {
    pub(crate) name: &'static str,
    pub(crate) reader: Box<dyn Reader>,
}

impl Format {
    /// The format that the extension of `path` names, with or without `.gz` behind it.
    pub(crate) fn of(path: &Path) -> Result<Self> {
        let name = path.to_string_lossy().to_lowercase();
        let all = Self::value_variants();
        let find = |name: &str| all.iter().find(|format| name.ends_with(format.row().extension));
        if let Some(&format) = find(&name).or_else(|| find(name.strip_suffix(".gz")?)) {
            return Ok(format);
        }
        let known: Vec<_> = all.iter().map(|format| format.row().extension).collect();
        Err(Error::usage(format_args!(
            "{}: the name does not say which format to write; end it in one of {}, or use --to",
            path.display(),
            known.join(" "),
        )))
    }

    /// Whether it is text, which a terminal can show.
    pub fn is_text(self) -> bool {
        self.row().content == Content::Text
    }

    pub(crate) fn shows_calls(self) -> bool {
        self.row().subject == Subject::Calls
    }

    /// Whether what [`write`](Self::write) gives is still to be gzipped.
    pub(crate) fn is_gzipped(self) -> bool {
        self.row().extension.ends_with(".gz")
    }

    pub(crate) fn write(
        self,
        log: &Log,
        out: &mut Output,
        style: &Style,
        report: &mut Report,
    ) -> Result<()> {
        (self.row().write)(log, out, style, report)
    }
}
