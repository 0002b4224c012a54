//! Reading a bxes file or folder, and telling what fell short in it.

use bxes_encoder::keys;
use bxes_encoder::wire::classic;
use hashbrown::{HashMap, HashSet};
use xxhash_rust::xxh3::Xxh3;

use super::layout::{FICUS, Section};
use super::read_header::read_header;
use super::read_traces::{Origin, Tally, read_traces};
use super::recognise::dialect_of;
use super::tables::Tables;
use crate::bytes::Input;
use crate::error::{Error, ErrorKind, InFile, Result};
use crate::formats::reader::{Certainty, Intake, Reader};
use crate::input::{Folder, HEAD, Stream};
use crate::model::Header;
use crate::style::Dialect;

fn read_version(input: &mut Input) -> Result<()> {
    match input.u32_le()? {
        classic::VERSION => Ok(()),
        other => {
            Err(Error::malformed(format_args!("this is not bxes 1 (it says version {other})")))
        }
    }
}

/// One log that is being read.
struct Reading<'a> {
    intake: &'a mut Intake,
    dialect: Dialect,
    tables: Tables,
    tally: Tally,
}

impl<'a> Reading<'a> {
    fn new(intake: &'a mut Intake, dialect: Dialect, is_parts: bool) -> Self {
        if dialect == Dialect::Ficus {
            intake.format = FICUS;
        }
        let tables = Tables::new(dialect, is_parts, intake.builder.limits);
        Self { intake, dialect, tables, tally: Tally::default() }
    }

    fn section(&mut self, section: Section, input: &mut Input) -> Result<()> {
        let builder = &mut self.intake.builder;
        match section {
            Section::System => self.tables.read_inline(input, &mut builder.dictionary),
            Section::Values => self.tables.read_values(input),
            Section::Pairs => self.tables.read_pairs(input, &mut builder.dictionary),
            Section::Metadata => read_header(&mut self.tables, input, builder),
            Section::Traces => read_traces(&mut self.tables, input, self.intake, &mut self.tally),
        }
    }

    fn single_file(&mut self, input: &mut Input) -> Result<()> {
        read_version(input)?;
        for &section in Section::all(self.dialect) {
            self.section(section, input)?;
        }
        if input.at_end()? { Ok(()) } else { Err(Error::malformed("bytes follow the log's end")) }
    }

    /// Reads a part that may be open, cut anywhere or missing. Returns what is malformed in it.
    fn part(&mut self, folder: &Folder, section: Section) -> Result<Option<Error>> {
        let path = folder.path.join(section.file());
        let Some(source) = folder.file(section.file()) else {
            self.intake
                .builder
                .report
                .warn(format_args!("{}: this part is missing", path.display()));
            return Ok(None);
        };
        let mut input =
            source.open(&self.intake.builder.limits, &self.intake.progress).in_file(&path)?.input;
        let result = read_version(&mut input).and_then(|()| self.section(section, &mut input));
        let is_repaired = std::mem::take(&mut self.tables.is_repaired);
        let report = &mut self.intake.builder.report;
        let Err(error) = result.map_err(|error| input.locate(error)).in_file(&path) else {
            if is_repaired {
                let path = path.display();
                report.warn(format_args!(
                    "{path}: its writer did not finish, so it is read past its counts"
                ));
            }
            return Ok(None);
        };
        // Without the inline attributes no event can be parsed.
        if section == Section::System
            || !matches!(error.kind(), ErrorKind::CutShort | ErrorKind::Malformed)
        {
            return Err(error);
        }
        report.damaged_bytes += input.skip_rest();
        report.warn(format_args!("{error}; what comes before that is kept"));
        Ok((error.kind() == ErrorKind::Malformed).then_some(error))
    }

    fn tell_losses(&mut self, folder: &Folder) {
        let report = &mut self.intake.builder.report;
        if let Some(section) = self.tables.fell_short.get() {
            let path = folder.path.join(section.file());
            report.warn(format_args!("{}: it lacks entries that other parts use", path.display()));
        }
        let what =
            format_args!("{}: events lost, and marked by {}", folder.path.display(), keys::GAP);
        report.warn_count(self.tally.lost, what);
    }
}

/// A digest of the folder's files, by which a second copy of it is known.
fn digest(folder: &Folder, intake: &Intake) -> Result<u128> {
    let mut hasher = Xxh3::new();
    for source in classic::FILES.iter().filter_map(|name| folder.file(name)) {
        source.open(&intake.builder.limits, &Default::default())?.input.each_block(|block| {
            hasher.update(block);
            Ok(())
        })?;
    }
    Ok(hasher.digest128())
}

/// The folders that one stream of one run was read from.
struct Seen {
    first: Folder,
    /// Empty until there is a second.
    digests: HashSet<u128>,
}

#[derive(Default)]
pub(crate) struct Logs {
    seen: HashMap<Origin, Seen>,
}

impl Logs {
    /// Whether an earlier folder has this origin and these bytes.
    fn is_copy(&mut self, origin: Origin, folder: &Folder, intake: &Intake) -> Result<bool> {
        let Some(seen) = self.seen.get_mut(&origin) else {
            self.seen.insert(origin, Seen { first: folder.clone(), digests: HashSet::new() });
            return Ok(false);
        };
        if seen.digests.is_empty() {
            seen.digests.insert(digest(&seen.first, intake)?);
        }
        Ok(!seen.digests.insert(digest(folder, intake)?))
    }
}

impl Reader for Logs {
    fn recognise(&self, head: &[u8]) -> Certainty {
        Certainty::Signature.given(dialect_of(head).is_some())
    }

    fn read(&mut self, stream: Stream, intake: &mut Intake) -> Result<bool> {
        let mut input = stream.input;
        let Some(dialect) = dialect_of(input.peek(HEAD)) else { return Ok(false) };
        let mut reading = Reading::new(intake, dialect, false);
        let result = reading.single_file(&mut input);
        if reading.tables.has_values() {
            intake.keep_if_cut(&mut input, result)?;
        } else {
            result.map_err(|error| input.locate(error))?;
        }
        Ok(true)
    }

    fn read_parts(&mut self, folder: &Folder, intake: &mut Intake) -> Result<bool> {
        let is_ficus = folder.file(Section::System.file()).is_some();
        let dialect = if is_ficus { Dialect::Ficus } else { Dialect::Classic };
        let mut reading = Reading::new(intake, dialect, true);
        let mut first_fault = None;
        for &section in Section::all(dialect) {
            if section == Section::Traces
                && let Some(origin) = Origin::of(&reading.intake.builder)
                && self.is_copy(origin, folder, reading.intake).in_file(&folder.path)?
            {
                let path = folder.path.display();
                intake.builder.header = Header::default();
                intake
                    .builder
                    .report
                    .note(format_args!("{path}: a copy of other parts, which are read once"));
                return Ok(true);
            }
            first_fault = first_fault.or(reading.part(folder, section)?);
        }
        reading.tell_losses(folder);
        match first_fault {
            Some(fault) if reading.tally.kept == 0 => Err(fault),
            _ => Ok(true),
        }
    }
}
