//! Choosing among what an archive holds.

use std::io;
use std::path::Path;

use super::catalog::{Catalog, Entry, FILE, Labels, OTHER};
use super::store::Store;
use crate::analysis::{Bound, Span};
use crate::error::{Error, Result};
use crate::input::{Folder, Found, Member, Source};

/// A time from the start has no meaning before a log is read, so it chooses nothing here.
fn dates(since: Option<Bound>, until: Option<Bound>) -> Span {
    let date = |bound| if let Some(Bound::At(time)) = bound { Some(time) } else { None };
    Span { since: date(since), until: date(until) }
}

pub fn list(
    archive: &Path,
    labels: &Labels,
    since: Option<Bound>,
    until: Option<Bound>,
) -> Result<Vec<Entry>> {
    if [since, until].iter().any(|bound| matches!(bound, Some(Bound::After(_)))) {
        return Err(Error::usage(
            "an archive has no start to count from; give --since and --until as dates",
        ));
    }
    Ok(Catalog(Store::open(archive)?.items()?).entries(labels, dates(since, until)))
}

/// The inputs that an archive stands for.
pub(crate) fn contents(
    archive: &Path,
    labels: &Labels,
    since: Option<Bound>,
    until: Option<Bound>,
) -> Result<Vec<Found>> {
    let store = Store::open(archive)?;
    let catalog = Catalog(store.items()?);
    let checked = |hash: &str| -> Result<Source> {
        store.read_object(hash, &mut io::sink())?;
        Ok(Source::on_disk(store.object(hash)?, true))
    };
    let mut found = Vec::new();
    for entry in
        catalog.entries(labels, dates(since, until)).iter().filter(|entry| entry.kind != OTHER)
    {
        if let Some(hash) = entry.id.strip_prefix(FILE) {
            found.push(Found::File(checked(hash)?));
            continue;
        }
        let mut members = Vec::new();
        for part in catalog.0[&entry.id].parts()? {
            members.push(Member { name: part.name.into(), source: checked(part.hash)? });
        }
        found.push(Found::Parts(Folder {
            path: archive.join(&entry.id),
            is_named: true,
            members: Some(members),
        }));
    }
    if found.is_empty() {
        return Err(Error::malformed("no capture or log in this archive fits the filters")
            .at(archive.display()));
    }
    Ok(found)
}
