//! Choosing a writer, and putting its output in place.

use std::io::Write;
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::analysis::comparison::Comparison;
use crate::bytes::{Output, Target};
use crate::error::{Error, InFile, Result};
use crate::export::page;
use crate::formats::{Format, bxes};
use crate::model::{Log, Report};
use crate::options::WriteOptions;
use crate::style::Style;

/// A format, and whether gzip goes around it.
#[derive(Clone, Copy)]
struct Encoding {
    format: Format,
    is_gzipped: bool,
}

impl WriteOptions {
    fn encoding(&self, path: Option<&Path>) -> Result<Encoding> {
        let format = match (self.format, path) {
            (Some(format), _) => format,
            (None, Some(path)) if self.split => Format::of(path).unwrap_or(Format::Bxes),
            (None, Some(path)) => Format::of(path)?,
            (None, None) => Format::Bxes,
        };
        if format != Format::Bxes && (self.split || self.dialect.is_some()) {
            return Err(Error::usage("--dialect and --split are for bxes output only"));
        }
        if self.split && path.is_none() {
            return Err(Error::usage("--split writes a folder, so it needs a path"));
        }
        let ends_in_gz =
            path.and_then(Path::extension).is_some_and(|it| it.eq_ignore_ascii_case("gz"));
        Ok(Encoding { format, is_gzipped: ends_in_gz || format.is_gzipped() })
    }

    fn style(&self) -> Style {
        Style {
            dialect: self.dialect,
            time_precision: self.time_precision,
            by_time: self.by_time,
            compression: self.compression,
            bbbin_magic: self.bbbin_magic,
            bbbin_version: self.bbbin_version,
        }
    }

    fn target(&self, path: &Path, sources: &[PathBuf]) -> Result<Target> {
        Target::new(path, self.force, sources, self.split.then_some(bxes::is_part)).in_file(path)
    }

    /// Makes the checks of [`Log::save`] that need no log, so that a long read is not in vain.
    ///
    /// # Errors
    /// If the format is unclear, or the output may not be replaced.
    pub fn check(&self, path: impl AsRef<Path>) -> Result<()> {
        self.encoding(Some(path.as_ref()))?;
        self.target(path.as_ref(), &[])?;
        Ok(())
    }

    /// Whether the output at `path` shows calls, so that reading is to [clip](crate::Shape::clip) them.
    #[doc(hidden)]
    pub fn shows_calls(&self, path: impl AsRef<Path>) -> bool {
        self.encoding(Some(path.as_ref())).is_ok_and(|encoding| encoding.format.shows_calls())
    }

    fn accept(&self, report: &Report) -> Result<()> {
        if self.strict { report.require_no_loss() } else { Ok(()) }
    }
}

impl Log {
    /// Writes the log to `path`, where it appears whole or not at all. A name that ends in `.gz`
    /// gets gzip around its format.
    ///
    /// Returns the log's report, with what the format could not hold added.
    ///
    /// # Errors
    /// If writing fails, the path is taken, or the options are strict and anything was lost.
    pub fn save(&self, path: impl AsRef<Path>, options: &WriteOptions) -> Result<Report> {
        let path = path.as_ref();
        let encoding = options.encoding(Some(path))?;
        let target = options.target(path, &self.sources)?;
        options.accept(&self.report)?;
        self.begin_stage("writing");
        let mut report = self.report.clone();
        if options.split {
            let files =
                bxes::write_parts(self, &target, &options.style(), &mut report).in_file(path)?;
            options.accept(&report)?;
            target.commit_folder(files).in_file(path)?;
        } else {
            let mut staged = target.stage().in_file(path)?;
            self.encode(encoding, &mut staged.file, options, &mut report).in_file(path)?;
            options.accept(&report)?;
            target.commit(staged).in_file(path)?;
        }
        Ok(report)
    }

    /// Writes the log to a stream, as bxes unless the options name a format.
    ///
    /// # Errors
    /// If writing fails, or the options are strict and anything was lost.
    pub fn write(&self, mut sink: impl Write + Send, options: &WriteOptions) -> Result<Report> {
        options.accept(&self.report)?;
        self.begin_stage("writing");
        let mut report = self.report.clone();
        self.encode(options.encoding(None)?, &mut sink, options, &mut report)?;
        sink.flush()?;
        options.accept(&report)?;
        Ok(report)
    }

    fn encode(
        &self,
        encoding: Encoding,
        sink: &mut (dyn Write + Send),
        options: &WriteOptions,
        report: &mut Report,
    ) -> Result<()> {
        let write = |out: &mut Output| encoding.format.write(self, out, &options.style(), report);
        if !encoding.is_gzipped {
            return Output::to(sink, write);
        }
        let mut zipped = GzEncoder::new(sink, Compression::default());
        Output::to(&mut zipped, write)?;
        Ok(zipped.try_finish()?)
    }
}

impl Comparison {
    /// Writes its page to `path`, where it appears whole or not at all.
    pub fn save(&self, path: &Path, options: &WriteOptions) -> Result<()> {
        let target = options.target(path, &self.sources)?;
        let mut staged = target.stage().in_file(path)?;
        Output::to(&mut staged.file, |out| page::comparison::write(self, out)).in_file(path)?;
        target.commit(staged).in_file(path)
    }
}
