//! Choosing a writer, and putting its output in place.

use std::io::Write;
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::bytes::{Output, Target};
use crate::error::InFile;
use crate::formats::bxes::{self, Section};
use crate::formats::xes;
use crate::{Dialect, Error, Format, Log, Report, Result, WriteOptions, export};

impl WriteOptions {
    fn format(&self, path: Option<&Path>) -> Result<Format> {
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
        Ok(format)
    }

    fn target(&self, path: &Path, sources: &[std::path::PathBuf]) -> Result<Target> {
        Target::new(path, self.force, sources, self.split.then_some(bxes::is_part)).in_file(path)
    }

    /// Makes the checks of [`Log::save`] that need no log, so that a long read is not in vain.
    ///
    /// # Errors
    /// If the format is unclear, or the output may not be replaced.
    pub fn check(&self, path: impl AsRef<Path>) -> Result<()> {
        self.format(Some(path.as_ref()))?;
        self.target(path.as_ref(), &[]).map(drop)
    }

    fn accept(&self, report: &Report) -> Result<()> {
        if self.strict { report.require_no_loss() } else { Ok(()) }
    }
}

impl Log {
    /// Writes the log to `path`, where it appears whole or not at all.
    ///
    /// Returns the log's report, with what the format could not hold added.
    ///
    /// # Errors
    /// If writing fails, the path is taken, or the options are strict and anything was lost.
    pub fn save(&self, path: impl AsRef<Path>, options: &WriteOptions) -> Result<Report> {
        let path = path.as_ref();
        let (format, target) = (options.format(Some(path))?, options.target(path, &self.sources)?);
        options.accept(&self.report)?;
        self.begin_stage("writing");
        let mut report = self.report.clone();
        if options.split {
            let dialect = self.dialect(options);
            let mut writer = bxes::Writer::new(self, dialect, &mut report)?;
            let files = Section::all(dialect).iter().map(|&section| {
                let mut staged = target.stage()?;
                writer.file(&[section], &mut staged.file)?;
                Ok((section.file().into(), staged))
            });
            let files = files.collect::<Result<_>>().in_file(path)?;
            writer.report(&mut report);
            options.accept(&report)?;
            target.commit_folder(files).in_file(path)?;
        } else {
            let mut staged = target.stage().in_file(path)?;
            self.encode(format, &mut staged.file, options, &mut report).in_file(path)?;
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
        self.encode(options.format(None)?, &mut sink, options, &mut report)?;
        sink.flush()?;
        options.accept(&report).map(|()| report)
    }

    fn dialect(&self, options: &WriteOptions) -> Dialect {
        options.dialect.or(self.dialect).unwrap_or(Dialect::Classic)
    }

    fn encode(
        &self,
        format: Format,
        sink: &mut (dyn Write + Send),
        options: &WriteOptions,
        report: &mut Report,
    ) -> Result<()> {
        let precision = options.time_precision;
        match format {
            Format::Bxes => bxes::write_file(self, self.dialect(options), sink, report),
            Format::Xes => Output::to(sink, |out| xes::write(self, out, precision, report)),
            Format::XesGz => {
                let mut zipped = GzEncoder::new(sink, Compression::default());
                self.encode(Format::Xes, &mut zipped, options, report)?;
                Ok(zipped.try_finish()?)
            }
            Format::Timeline => Output::to(sink, |out| export::timeline::write(self, out, report)),
            Format::Folded => Output::to(sink, |out| export::flame::write(self, out, report)),
            Format::Csv => Output::to(sink, |out| export::csv::write(self, out, precision, report)),
            #[cfg(feature = "parquet")]
            Format::Parquet => export::parquet::write(self, sink, report),
            #[cfg(feature = "proio")]
            Format::Proio => Output::to(sink, |out| {
                crate::formats::proio::write(self, out, options.compression, report)
            }),
            #[cfg(feature = "xbin")]
            Format::Xbin => crate::formats::xbin::write(self, sink, report),
            #[cfg(feature = "bbbin")]
            Format::Bbbin => crate::formats::bbbin::write(self, sink, options, report),
            Format::Html => Output::to(sink, |out| export::page::write(self, out)),
            Format::Text => Output::to(sink, |out| export::text::text(self, out, options, report)),
            Format::JsonLines => {
                Output::to(sink, |out| export::text::json_lines(self, out, options.by_time))
            }
        }
    }
}
