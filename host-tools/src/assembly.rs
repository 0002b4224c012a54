//! The one way in: each input is unwrapped, recognised and read, and all make one log.

use std::io::{self, Read};
use std::mem::take;
use std::path::{Path, PathBuf};

use crate::analysis::{Origin, drop_duplicates, reshape};
use crate::error::{Error, InFile, Result};
use crate::formats::{self, Certainty, Intake, Named, bxes};
use crate::input::defmt::{self, Channel};
use crate::input::{Folder, Found, HEAD, Layouts, Stream, Unwrapped, Unwrapper, foreign, group};
use crate::model::{Builder, Dictionary, Header, Log, Report, merge_variants};
use crate::options::ReadOptions;
use crate::symbols::Symbols;

pub(crate) const LAYOUTS: Layouts = Layouts {
    is_part: bxes::is_part,
    #[cfg(feature = "archive")]
    is_archive: crate::archive::is_archive,
    #[cfg(not(feature = "archive"))]
    is_archive: |_| false,
};

/// The format of what `collect` stores, and the extension of its files.
const COLLECTED: &str = "frames";

/// What one input added beside its traces. It counts only if those do.
struct Share {
    origin: Origin,
    /// `None` if it was no log.
    format: Option<&'static str>,
    header: Header,
    report: Report,
}

pub(crate) struct Assembly<'a> {
    options: &'a ReadOptions,
    readers: Vec<Named>,
    defmt: Vec<Channel>,
    intake: Intake,
    /// One for each of the builder's inputs.
    shares: Vec<Share>,
}

impl<'a> Assembly<'a> {
    pub(crate) fn new(options: &'a ReadOptions) -> Result<Self> {
        let intake = Intake {
            builder: Builder::new(Dictionary::default(), options.limits),
            symbols: Symbols::new(&options.elf, options.sysroot.as_deref())?,
            progress: options.progress.clone(),
            window: options.shape.skippable(),
            path: PathBuf::new(),
            is_named: false,
            format: "",
            is_capture: false,
        };
        let defmt = defmt::channels(intake.symbols.files().iter().map(|file| &*file.path))?;
        Ok(Self { options, readers: formats::readers(), defmt, intake, shares: Vec::new() })
    }

    /// Warns of a file that lay in a folder and cannot be read.
    pub(crate) fn pass_over(&mut self, error: &Error) {
        self.intake.builder.report.warn(format_args!("{error}; it is passed over"));
        self.end_input(None);
    }

    fn end_input(&mut self, format: Option<&'static str>) {
        let Intake { builder, path, is_named, is_capture, .. } = &mut self.intake;
        self.shares.push(Share {
            origin: Origin { path: take(path), is_named: *is_named, is_capture: take(is_capture) },
            format,
            header: take(&mut builder.header),
            report: take(&mut builder.report),
        });
        builder.end_input();
    }

    /// Has `read` read one input. Only the failure of one that was named ends the run.
    fn attempt(
        &mut self,
        path: &Path,
        is_named: bool,
        read: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        self.intake.path = path.into();
        self.intake.is_named = is_named;
        match read(self) {
            Err(error) if !is_named && error.is_of_input() => {
                self.intake.builder.drop_input();
                self.intake.builder.header = Header::default();
                self.intake.builder.report = Report::default();
                self.pass_over(&error);
                Ok(())
            }
            result => result,
        }
    }

    pub(crate) fn add_all(&mut self, found: &[Found]) -> Result<()> {
        if found.len() > 1 {
            self.intake.window.forget_start();
        }
        found.iter().try_for_each(|found| self.add(found))
    }

    fn add(&mut self, found: &Found) -> Result<()> {
        let ReadOptions { limits, progress, .. } = self.options;
        match found {
            Found::Stdin => self.add_piped(io::stdin(), found.path()),
            Found::File(source) => self.attempt(&source.path, source.is_named, |assembly| {
                assembly.unwrap(source.open(limits, progress).in_file(&source.path)?)
            }),
            Found::Parts(folder) => {
                self.attempt(&folder.path, folder.is_named, |assembly| assembly.read_parts(folder))
            }
            Found::Archive(path) => self.add_archive(path),
        }
    }

    #[cfg(feature = "archive")]
    fn add_archive(&mut self, path: &Path) -> Result<()> {
        let ReadOptions { device, build, shape, .. } = self.options;
        let labels = crate::archive::Labels { device: device.clone(), build: build.clone() };
        self.add_all(&crate::archive::contents(path, &labels, shape.since, shape.until)?)
    }

    #[cfg(not(feature = "archive"))]
    fn add_archive(&mut self, path: &Path) -> Result<()> {
        Err(Error::usage("archives need the feature `archive`").at(path.display()))
    }

    pub(crate) fn add_piped(&mut self, source: impl Read + Send, path: &Path) -> Result<()> {
        let stream = Stream::new(source, &self.options.limits, &self.options.progress);
        self.attempt(path, true, |assembly| assembly.unwrap(stream))
    }

    /// Whether `collect` stored the input. Its peer must not pass it off as anything but frames.
    fn is_collected(&self) -> bool {
        !self.intake.is_named && self.intake.path.extension().is_some_and(|it| it == COLLECTED)
    }

    fn unwrap(&mut self, stream: Stream) -> Result<()> {
        let is_collected = self.is_collected();
        let path = self.intake.path.clone();
        let unwrapper = Unwrapper {
            limits: &self.options.limits,
            defmt: &self.defmt,
            path: &path,
            is_named: self.intake.is_named,
            report: &mut self.intake.builder.report,
        };
        let unwrapped = if is_collected {
            Unwrapped::Plain(unwrapper.without_defmt(stream))
        } else {
            unwrapper.unwrap(stream).in_file(&path)?
        };
        match unwrapped {
            Unwrapped::Plain(stream) => self.read(stream).in_file(&path),
            Unwrapped::Files(files) => {
                self.end_input(None);
                self.add_all(&group(files, LAYOUTS))
            }
        }
    }

    /// The index of the reader that is surest of a stream.
    fn recognise(&self, head: &[u8]) -> Option<usize> {
        if self.is_collected() {
            return self.readers.iter().position(|it| it.name == COLLECTED);
        }
        let certainties = self.readers.iter().map(|it| it.reader.recognise(head));
        let (certainty, index) = certainties.zip(0..).max()?;
        let is_foreign = certainty < Certainty::Checksum && foreign::proven(head).is_some();
        (certainty > Certainty::No && !is_foreign).then_some(index)
    }

    fn read(&mut self, mut stream: Stream) -> Result<()> {
        if stream.input.at_end()? {
            return self.refuse("empty");
        }
        let head = stream.input.peek(HEAD);
        let start = head[..head.len().min(1 << 16)].to_vec();
        if let Some(index) = self.recognise(head) {
            let Named { name, reader } = &mut self.readers[index];
            self.intake.format = name;
            if reader.read(stream, &mut self.intake)? {
                self.end_input(Some(self.intake.format));
                return Ok(());
            }
        }
        self.refuse(&format!("not a log, but {}", foreign::describe(&start)))
    }

    /// Tells that the input is `what`, and no log.
    fn refuse(&mut self, what: &str) -> Result<()> {
        if self.intake.is_named {
            return Err(Error::malformed(format_args!("this is {what}")));
        }
        let path = self.intake.path.display();
        self.intake.builder.report.note(format_args!("{path}: {what}. It is passed over"));
        self.end_input(None);
        Ok(())
    }

    fn read_parts(&mut self, folder: &Folder) -> Result<()> {
        for Named { name, reader } in &mut self.readers {
            self.intake.format = name;
            if reader.read_parts(folder, &mut self.intake)? {
                self.end_input(Some(self.intake.format));
                break;
            }
        }
        Ok(())
    }

    /// The failure of inputs among which there is no log, with what became of each.
    fn nothing_there(self) -> Error {
        let mut report = Report::default();
        for share in self.shares {
            report.append(share.report);
        }
        let mut message = String::from("no log, parts or frames are there");
        for reason in report.warnings.iter().chain(&report.notes).take(10) {
            message.push_str("\n  ");
            message.push_str(reason);
        }
        Error::malformed(message)
    }

    /// `names` are those of the inputs.
    pub(crate) fn finish(mut self, names: &str) -> Result<Log> {
        if self.shares.iter().all(|share| share.format.is_none()) {
            return Err(self.nothing_there().at(names));
        }
        // Captures, which alone have module maps, make their traces only now.
        let first_with_modules = self.shares.len() as u32;
        for Named { reader, .. } in take(&mut self.readers) {
            reader.finish(&mut self.intake)?;
            self.end_input(None);
        }
        let mut log = self.intake.builder.finish()?;
        log.progress = self.options.progress.clone();
        log = self.intake.symbols.finish(log, first_with_modules)?;
        join(&mut log, self.shares)?;
        if !self.options.shape.changes_nothing() {
            log = reshape(log, &self.options.shape)?;
        }
        merge_variants(&mut log, self.options.variants)?;
        Ok(log)
    }
}

/// Gives `log` the headers and reports of the inputs that count.
fn join(log: &mut Log, shares: Vec<Share>) -> Result<()> {
    let origins: Vec<&Origin> = shares.iter().map(|share| &share.origin).collect();
    let passed_over = drop_duplicates(log, &origins)?;
    let of_runs = take(&mut log.header);
    for (share, _) in
        shares.into_iter().zip(passed_over).filter(|(_, is_passed_over)| !is_passed_over)
    {
        log.header.append(share.header);
        log.report.append(share.report);
        log.read_from.extend(share.format);
    }
    log.header.append(of_runs);
    log.header.dedupe(&log.dictionary);
    Ok(())
}
