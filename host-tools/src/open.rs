//! Recognising inputs by their content, and reading them all into one log.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::bytes::Input;
use crate::error::InFile;
use crate::formats::frames::{self, Captures};
use crate::formats::{bxes, xes};
use crate::input::defmt::Unwrapped;
use crate::input::{self, Found, GZIP_MAGIC, ZIP_MAGIC, defmt};
use crate::model::Builder;
use crate::symbols::Symbols;
use crate::{Dialect, Error, Log, ReadOptions, Result, Shape, Variants};

/// How much of an input is looked at to recognise it.
const HEAD: usize = 1 << 20;

/// Collects any number of inputs.
struct Assembly<'a> {
    options: &'a ReadOptions,
    builder: Builder,
    captures: Captures,
    parts: bxes::Seen,
    defmt: Vec<defmt::Channel>,
    /// The bxes dialect of each input that was a log, if it has one.
    dialects: Vec<Option<Dialect>>,
    xes_inputs: usize,
    /// There is one input.
    alone: bool,
    /// The input that is being read is a regular file.
    is_file: bool,
    /// Holds what was taken out of archives.
    scratch: Vec<tempfile::TempDir>,
}

/// The formats that features add.
enum Other {
    #[cfg(feature = "bbbin")]
    Bbbin,
    #[cfg(feature = "proio")]
    Proio,
    #[cfg(feature = "xbin")]
    Xbin,
}

impl Other {
    /// `is_known` says that `head` starts like XES or bxes, which XBin's weaker signs give way to.
    #[allow(unused_variables, reason = "each is used by some features")]
    fn of(head: &[u8], is_known: bool) -> Option<Self> {
        match head {
            #[cfg(feature = "bbbin")]
            _ if crate::formats::bbbin::looks_like(head) => Some(Self::Bbbin),
            #[cfg(feature = "proio")]
            _ if !is_known && crate::formats::proio::looks_like(head) => Some(Self::Proio),
            #[cfg(feature = "xbin")]
            _ if !is_known && crate::formats::xbin::looks_like(head, head.len() < HEAD) => {
                Some(Self::Xbin)
            }
            _ => None,
        }
    }
}

impl<'a> Assembly<'a> {
    fn new(options: &'a ReadOptions) -> Result<Self> {
        let (captures, parts, dialects) = Default::default();
        let mut builder = Builder::new(options.limits);
        builder.symbols = Symbols::new(options)?;
        let defmt = defmt::channels(&options.elf)?;
        Ok(Self {
            options,
            builder,
            captures,
            parts,
            defmt,
            dialects,
            xes_inputs: 0,
            alone: true,
            is_file: false,
            scratch: Vec::new(),
        })
    }

    /// Reads one stream, and returns whether it was a log.
    fn stream(&mut self, mut input: Input, path: &Path, named: bool, depth: usize) -> Result<bool> {
        let (builder, limits) = (&mut self.builder, &self.options.limits);
        let (head, mut dialect) = (input.peek(HEAD), None);
        // What `collect` stored came from a peer, which must not pass it off as another format.
        let collected = !named && path.extension().is_some_and(|extension| extension == "frames");
        let defmt = self.defmt.iter().copied().find(|&channel| Unwrapped::is_in(channel, head));
        let head = if collected { &[] } else { head };
        let (is_xes, is_bxes) = (xes::looks_like(head), bxes::looks_like(head));
        let is_packed = head.starts_with(GZIP_MAGIC) || head.starts_with(ZIP_MAGIC);
        // The UUID of XBin can start with `<`, but only in UTF-16 can XML pass for its zero bytes.
        let is_wide = head.iter().take(4).any(|&byte| byte == 0);
        let other = Other::of(head, is_xes && is_wide || is_bxes || is_packed || defmt.is_some());
        if let Some(other) = other.filter(|_| !frames::holds_frame(head)) {
            self.other(other, input, path, depth == 0)?;
        } else if head.starts_with(GZIP_MAGIC) {
            if depth > 0 {
                // Each layer would multiply the limit on expansion.
                return Err(Error::malformed("this is gzip inside gzip; unpack it once"));
            }
            return self.stream(input::gunzip(input, limits), path, named, depth + 1);
        } else if head.starts_with(ZIP_MAGIC) && depth == 0 {
            let mut entry = input::unzip(input, limits)?;
            if !entry.at_end()? && !bxes::starts_with_version(entry.peek(4)) {
                return Ok(false);
            }
            bxes::read_file(builder, entry, *dialect.insert(Dialect::Ficus), path)?;
        } else if let Some(channel) = defmt {
            self.captures.scan(
                Input::new(Unwrapped::new(channel, input)),
                path,
                named,
                &mut builder.report,
            )?;
        } else if is_xes && !frames::holds_frame(head) {
            xes::read(builder, input, path)?;
            self.xes_inputs += 1;
        } else if is_bxes && !frames::holds_frame(head) {
            bxes::read_file(builder, input, *dialect.insert(Dialect::Classic), path)?;
        } else if !self.captures.scan(input, path, named, &mut builder.report)? {
            return Ok(false);
        }
        self.dialects.push(dialect);
        Ok(true)
    }

    /// `is_plain` says that `input` has the bytes of `path` as they are.
    #[allow(unused_variables, unused_mut, reason = "each is used by some features")]
    fn other(
        &mut self,
        format: Other,
        mut input: Input,
        path: &Path,
        is_plain: bool,
    ) -> Result<()> {
        match format {
            #[cfg(feature = "bbbin")]
            Other::Bbbin => {
                // Its sections are read out of order, which takes a file.
                let file = if is_plain && self.is_file {
                    File::open(path)?
                } else {
                    let mut copy = tempfile::tempfile()?;
                    io::copy(&mut input, &mut copy).map(|_| copy)?
                };
                crate::formats::bbbin::read(
                    &mut self.builder,
                    &file,
                    path,
                    &self.options.shape,
                    self.alone,
                )
            }
            #[cfg(feature = "proio")]
            Other::Proio => crate::formats::proio::read(&mut self.builder, input, path),
            #[cfg(feature = "xbin")]
            Other::Xbin => crate::formats::xbin::read(&mut self.builder, input, path),
        }
    }

    /// Reads a stream that was asked for, and so must be a log.
    fn named(&mut self, source: impl Read + Send, path: &Path) -> Result<()> {
        let mut input = Input::new(self.options.progress.watch(source));
        let why = match input.at_end().in_file(path)? {
            true => "this is empty",
            false if self.stream(input, path, true, 0).in_file(path)? => return Ok(()),
            false => {
                "this is not a log: it has no frames, and starts like no format that is read (a defmt capture needs --elf)"
            }
        };
        Err(Error::malformed(why).at(path.display()))
    }

    fn add(&mut self, found: &Found) -> Result<()> {
        self.is_file = matches!(found, Found::File { path, .. } if path.is_file());
        match found {
            #[cfg(feature = "archive")]
            Found::Archive(archive) => {
                let scratch = tempfile::tempdir()?;
                let inputs = crate::archive::inputs(archive, self.options, scratch.path())?;
                self.alone &= inputs.len() == 1;
                self.scratch.push(scratch);
                inputs.iter().try_for_each(|input| self.add(input))
            }
            Found::Stdin => self.named(io::stdin(), Path::new("standard input")),
            Found::File { path, named: true } => self.named(File::open(path).in_file(path)?, path),
            Found::File { path, named: false } => {
                let input =
                    Input::new(self.options.progress.watch(File::open(path).in_file(path)?));
                if !self.stream(input, path, false, 0).in_file(path)? {
                    self.builder
                        .report
                        .note(format_args!("{}: not a log, so passed over", path.display()));
                }
                Ok(())
            }
            Found::Parts(folder) => {
                let dialect = bxes::read_parts(
                    &mut self.builder,
                    folder,
                    &mut self.parts,
                    &self.options.progress,
                )?;
                self.dialects.push(Some(dialect));
                Ok(())
            }
        }
    }

    fn finish(mut self) -> Result<Log> {
        let ReadOptions { variants, shape, progress, .. } = self.options;
        self.captures.decode(&mut self.builder, progress)?;
        let whole = *shape == Shape::default();
        let mut log = self.builder.finish(if whole { *variants } else { Variants::None })?;
        if !whole {
            log.watch(progress);
            log.begin_stage("shaping");
            log = shape.apply(&log, *variants)?;
        }
        log.watch(progress);
        log.from_xes = self.xes_inputs == self.dialects.len();
        // Ficus holds all that classic does.
        log.dialect = self.dialects.contains(&Some(Dialect::Ficus)).then_some(Dialect::Ficus);
        Ok(log)
    }
}

impl Log {
    /// Assembles files and folders of any readable kind into one log. `-` is standard input.
    ///
    /// Folders are searched recursively. The order of `inputs` makes no difference. What is cut
    /// short or damaged is no error, and shows in the log's [`report`](Self::report).
    ///
    /// # Errors
    /// If an input cannot be read, is no log, breaks its format's rules or passes a limit.
    pub fn open<P: AsRef<Path>>(
        inputs: impl IntoIterator<Item = P>,
        options: &ReadOptions,
    ) -> Result<Self> {
        let inputs: Vec<P> = inputs.into_iter().collect();
        let inputs: Vec<&Path> = inputs.iter().map(AsRef::as_ref).collect();
        let (found, sources) = input::search(&inputs, options.skip.as_deref())?;
        let mut assembly = Assembly::new(options)?;
        assembly.alone = found.len() == 1;
        options.progress.begin(
            "reading",
            sources.iter().filter_map(|path| path.metadata().ok()).map(|it| it.len()).sum(),
        );
        found.iter().try_for_each(|found| assembly.add(found))?;
        if assembly.scratch.is_empty() && (options.device.is_some() || options.build.is_some()) {
            return Err(Error::usage(
                "--device and --build choose from an archive, and no input is one",
            ));
        }
        if assembly.dialects.is_empty() {
            let names: Vec<_> = inputs.iter().map(|path| path.to_string_lossy()).collect();
            return Err(Error::malformed("no log, parts or frames are there").at(names.join(", ")));
        }
        let mut log = assembly.finish()?;
        log.sources = sources;
        Ok(log)
    }

    /// Reads one capture or single-file log from a stream.
    ///
    /// # Errors
    /// As for [`open`](Self::open).
    pub fn read(source: impl Read + Send, options: &ReadOptions) -> Result<Self> {
        let mut assembly = Assembly::new(options)?;
        assembly.named(source, Path::new("the input"))?;
        assembly.finish()
    }
}
