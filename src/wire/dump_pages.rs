//! Reading the pages of a ring in a dump of memory. [`dump`](super::dump) has their layout.

use xxhash_rust::xxh32::Xxh32;

use super::dump::{
    CHECK_AT, CHECKED_FROM, FORMAT_2_CHECKED_FROM, FORMAT_2_MARK, Mark, NOTES_AT, PageHead,
    PageStart, RECORDS_AT, Reference, kind, note, short_check,
};
use super::record::Record;
use super::{Reader, frame, tag};

/// Something that a ring's pages hold.
pub enum Content<'a> {
    /// A page of whole records. `unchecked` counts its events if it has no check yet.
    Records { start: PageStart, records: &'a [u8], has_events: bool, unchecked: u8 },
    /// A definition, whose body lacks its text if it has a `reference`.
    Note { tag: u8, body: &'a [u8], reference: Option<Reference> },
    /// A page or a note of this many bytes.
    Damaged(usize),
}

/// Gives `take` the content of each whole page of the ring in `memory`, which starts with `mark`.
pub fn read<'a>(mark: &Mark, memory: &'a [u8], mut take: impl FnMut(Content<'a>)) {
    let is_format_2 = frame::version(memory) == Some(FORMAT_2_MARK);
    let checked_from = if is_format_2 { FORMAT_2_CHECKED_FROM } else { CHECKED_FROM };
    let pages = memory.get(4 * usize::from(mark.first_page)..).unwrap_or_default();
    for page in pages.chunks_exact(usize::from(mark.page_len).max(RECORDS_AT)) {
        if read_page(page, checked_from, mark.version, &mut take).is_none() {
            take(Content::Damaged(page.len()));
        }
    }
}

/// `None` if the page is damaged.
fn read_page<'a>(
    page: &'a [u8],
    checked_from: usize,
    version: u8,
    take: &mut impl FnMut(Content<'a>),
) -> Option<()> {
    let PageHead { fill, mut start, .. } = PageHead::parse(page)?;
    let filled = page.get(..fill.len())?;
    let unchecked = match fill.kind() {
        kind::UNUSED if filled.is_empty() => return Some(()),
        kind::TABLE => return Some(()),
        kind::NOTES => return read_notes(filled.get(NOTES_AT..)?, take),
        kind::RECORDS | kind::CONTINUED => fill.events(),
        kind::CHECKED if check_of(filled, checked_from)? == (start.position >> CHECK_AT) as u16 => {
            0
        }
        _ => return None,
    };
    start.position %= 1 << CHECK_AT;
    let records = filled.get(RECORDS_AT..)?;
    let events = count_events(records, version).filter(|&count| count == fill.events().into())?;
    take(Content::Records { start, records, has_events: events > 0, unchecked });
    Some(())
}

/// The [`short_check`] of a page, with the two bytes that hold it as 0.
fn check_of(filled: &[u8], from: usize) -> Option<u16> {
    let mut sum = Xxh32::new(0);
    sum.update(filled.get(from..RECORDS_AT - 2)?);
    sum.update(&[0; 2]);
    sum.update(filled.get(RECORDS_AT..)?);
    Some(sum.digest() as u16)
}

/// `None` if `records` are not whole ones. This is all that tests a page without a check.
fn count_events(records: &[u8], version: u8) -> Option<usize> {
    let (mut bytes, mut count) = (Reader(records), 0);
    while !bytes.0.is_empty() {
        match Record::read(&mut bytes, version)? {
            Record::Long { .. } => return None,
            Record::Piece { .. } | Record::Trace(_) | Record::Advance(_) => {}
            _ => count += 1,
        }
    }
    Some(count)
}

/// `None` if a note's size is damaged, so that the next cannot be found.
fn read_notes<'a>(mut notes: &'a [u8], take: &mut impl FnMut(Content<'a>)) -> Option<()> {
    while let Some(&size) = notes.get(note::SIZE) {
        let note = notes.split_off(..usize::from(size)).filter(|it| it.len() >= note::BODY)?;
        match read_note(note) {
            Some(sound) => take(sound),
            None if note[note::STATE] == note::FILLING => {}
            None => take(Content::Damaged(note.len())),
        }
    }
    Some(())
}

/// `None` if the note fails its check, or is no definition.
fn read_note(note: &[u8]) -> Option<Content<'_>> {
    let end = note::BODY + usize::from(note[note::LEN]);
    if short_check(note.get(note::TAG..end)?).to_le_bytes() != note[note::CHECK..note::TAG] {
        return None;
    }
    let (tag, body) = (note[note::TAG], &note[note::BODY..end]);
    if let Some((reference, tag, body)) = Reference::parse(tag, body) {
        return Some(Content::Note { tag, body, reference: Some(reference) });
    }
    let is_long = (tag::FIRST_LONG..=tag::LAST_LONG).contains(&tag);
    is_long.then_some(Content::Note { tag, body, reference: None })
}
