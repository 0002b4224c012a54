//! Giving a file or a folder back as it was added.

use std::io::{self, Write};
use std::path::Path;

use super::bigtent::Item;
use super::catalog::{FILE, FOLDER};
use super::store::Store;
use crate::bytes::{Staged, Target};
use crate::error::{Error, ErrorKind, InFile, Result};
use crate::formats::bxes::is_part;

fn is_stored(item: &Item) -> bool {
    item.identifier.starts_with(FILE) || item.identifier.starts_with(FOLDER)
}

/// Finds a file or folder through the index, or else by the start of its hash.
fn find(store: &Store, id: &str) -> Result<Item> {
    let spellings = [id.into(), format!("{FILE}{id}"), format!("{FOLDER}{id}")];
    for spelling in &spellings {
        if let Some(item) = store.item(spelling)?.filter(is_stored) {
            return Ok(item);
        }
    }
    let starts_alike =
        |item: &Item| spellings.iter().any(|spelling| item.identifier.starts_with(spelling));
    let mut found = store.items()?.into_values().filter(is_stored).filter(starts_alike);
    let why = match (found.next(), found.next()) {
        (Some(only), None) => return Ok(only),
        (None, _) => "no file has this id; `archive list` shows them",
        _ => "several ids start like this",
    };
    Err(Error::new(ErrorKind::Io(io::ErrorKind::NotFound), why).at(id))
}

/// Writes the original bytes to `output`, or to standard output.
pub fn get(archive: &Path, id: &str, output: Option<&Path>, force: bool) -> Result<()> {
    let store = Store::open(archive)?;
    let item = find(&store, id)?;
    let hash = item.identifier.strip_prefix(FILE);
    let Some(output) = output else {
        let hash = hash.ok_or_else(|| Error::usage("this is a folder, so it needs -o"))?;
        store.read_object(hash, &mut io::sink())?;
        store.read_object(hash, &mut io::stdout())?;
        return Ok(io::stdout().flush()?);
    };
    let sources = [archive.canonicalize()?];
    let target =
        Target::new(output, force, &sources, hash.is_none().then_some(is_part)).in_file(output)?;
    let stage = |hash: &str| -> Result<Staged> {
        let mut staged = target.stage().in_file(output)?;
        store.read_object(hash, &mut staged.file)?;
        Ok(staged)
    };
    if let Some(hash) = hash {
        let staged = stage(hash)?;
        return target.commit(staged).in_file(output);
    }
    let mut files = Vec::new();
    for part in item.parts()? {
        files.push((part.name.into(), stage(part.hash)?));
    }
    target.commit_folder(files).in_file(output)
}
