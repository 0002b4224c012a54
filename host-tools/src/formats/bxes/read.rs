//! Reading a bxes file or folder, and telling what fell short in it.

use std::fs::File;
use std::io::{self, BufRead};
use std::path::Path;

use bxes_encoder::wire::classic;
use hashbrown::HashSet;
use xxhash_rust::xxh3::Xxh3;

use super::Section;
use super::read_tables::Reader;
use crate::bytes::Input;
use crate::error::InFile;
use crate::model::Builder;
use crate::{Dialect, Error, ErrorKind, Progress, Result};

pub(crate) fn starts_with_version(head: &[u8]) -> bool {
    head.starts_with(&classic::VERSION.to_le_bytes())
}

/// Whether `head` can start a classic log: the version, a count and a type id.
pub(crate) fn looks_like(head: &[u8]) -> bool {
    let no_values = head.get(4..8) == Some(&[0; 4]);
    starts_with_version(head)
        && (no_values || head.get(8).is_none_or(|&id| id <= classic::STANDARD))
}

fn version(input: &mut Input) -> Result<()> {
    match input.u32_le()? {
        classic::VERSION => Ok(()),
        other => {
            Err(Error::malformed(format_args!("this is not bxes 1 (it says version {other})")))
        }
    }
}

/// Reads the single-file layout, already unzipped.
pub(crate) fn read_file(
    builder: &mut Builder,
    mut input: Input,
    dialect: Dialect,
    path: &Path,
) -> Result<()> {
    let mut reader = Reader::new(builder, dialect, false);
    let result = version(&mut input).and_then(|()| {
        Section::all(dialect)
            .iter()
            .try_for_each(|&section| reader.section(section, &mut input))?;
        if input.at_end()? { Ok(()) } else { Err(Error::malformed("bytes follow the log's end")) }
    });
    if reader.values.is_empty() {
        return result.map_err(|error| input.locate(error));
    }
    input.keep_if_cut(result, path, &mut builder.report)
}

/// A digest of the folder's files, by which a second copy of it is known.
fn digest(folder: &Path) -> io::Result<u128> {
    let mut hasher = Xxh3::new();
    for name in classic::FILES {
        let Ok(file) = File::open(folder.join(name)) else { continue };
        let mut input = Input::new(file);
        while let block @ [_, ..] = input.fill_buf()? {
            hasher.update(block);
            let len = block.len();
            input.consume(len);
        }
    }
    Ok(hasher.digest128())
}

/// The recorded part folders that were read so far.
#[derive(Default)]
pub(crate) struct Seen {
    folders: hashbrown::HashMap<(String, u32), (std::path::PathBuf, HashSet<u128>)>,
}

impl Seen {
    /// Whether an earlier folder has this origin and these bytes.
    fn has(&mut self, origin: (String, u32), folder: &Path) -> io::Result<bool> {
        let (first, digests) =
            self.folders.entry(origin).or_insert_with(|| (folder.into(), HashSet::new()));
        if first == folder {
            return Ok(false);
        }
        if digests.is_empty() {
            digests.insert(digest(first)?);
        }
        Ok(!digests.insert(digest(folder)?))
    }
}

/// Reads the multiple-files layout, whose files may be open, cut anywhere or missing.
pub(crate) fn read_parts(
    builder: &mut Builder,
    folder: &Path,
    seen: &mut Seen,
    progress: &Progress,
) -> Result<Dialect> {
    let ficus = folder.join(Section::System.file()).exists();
    let dialect = if ficus { Dialect::Ficus } else { Dialect::Classic };
    let mut reader = Reader::new(builder, dialect, true);
    let mut first_fault = None;
    for &section in Section::all(dialect) {
        let path = folder.join(section.file());
        if section == Section::Traces
            && let Some(origin) = reader.recorded_by()
            && seen.has(origin, folder).in_file(folder)?
        {
            let copy =
                format_args!("{}: a copy of other parts, which are read once", folder.display());
            builder.report.note(copy);
            return Ok(dialect);
        }
        let mut input = match File::open(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                reader
                    .builder
                    .report
                    .warn(format_args!("{}: this part is missing", path.display()));
                continue;
            }
            file => Input::new(progress.watch(file.in_file(&path)?)),
        };
        let result = version(&mut input).and_then(|()| reader.section(section, &mut input));
        let report = &mut reader.builder.report;
        match result.map_err(|error| input.locate(error)).in_file(&path) {
            Ok(()) if std::mem::take(&mut reader.repaired) => report.warn(format_args!(
                "{}: its writer did not finish, so it is read past its counts",
                path.display()
            )),
            Ok(()) => {}
            // Without the inline attributes no event can be parsed.
            Err(error) if section == Section::System => return Err(error),
            Err(error) if matches!(error.kind(), ErrorKind::CutShort | ErrorKind::Malformed) => {
                reader.repaired = false;
                report.damaged_bytes += input.skip_rest();
                report.warn(format_args!("{error}; what comes before that is kept"));
                if error.kind() == ErrorKind::Malformed {
                    first_fault.get_or_insert(error);
                }
            }
            Err(error) => return Err(error),
        }
    }
    if let Some(section) = reader.fell_short.get() {
        let path = folder.join(section.file());
        reader
            .builder
            .report
            .warn(format_args!("{}: it lacks entries that other parts use", path.display()));
    }
    let what = format_args!(
        "{}: events lost, and marked by {}",
        folder.display(),
        bxes_encoder::keys::GAP
    );
    reader.builder.report.warn_count(reader.lost, what);
    first_fault.filter(|_| reader.kept == 0).map_or(Ok(dialect), Err)
}
