//! Flight recorders in a dump of memory.
//!
//! A ring of frames is scanned like any capture, and only examined for damage here. A ring of pages
//! is turned into the frames that a drain would have made of it.

use std::fmt::Display;

use bxes_encoder::wire::definition::Definition;
use bxes_encoder::wire::dump::{Mark, PageStart, Reference, Status, frames};
use bxes_encoder::wire::dump_pages::{self, Content};
use bxes_encoder::wire::frame::{self, CHECK_LEN, Chain, Frame, PREFIX_LEN, SOURCE_AT, Source};
use bxes_encoder::wire::warnings::Warnings;
use bxes_encoder::wire::{Writer, tag};
use hashbrown::{HashMap, HashSet};

use super::chains::{ChainBuilder, Key};
use super::ids::Id;
use super::scanner::Piece;
use crate::bytes::Input;
use crate::error::{InFile, Result};
use crate::model::Report;
use crate::symbols::{Constants, Symbols};

/// No more of a ring is looked at.
const MOST_BYTES: usize = 64 << 20;

/// No frame that is made here has more bytes of records.
const MOST_RECORDS: usize = frame::MAX_LEN / 2;

/// What is wrong inside the rings of one dump.
#[derive(Default)]
pub(super) struct Findings {
    damaged: u64,
    /// Events in pages that have no check yet.
    unchecked: u64,
    cut_short: bool,
    overrun: bool,
    /// Marks of rings of frames, and how many of them have a sound state behind them.
    marks: u32,
    sound_marks: u32,
}

impl Findings {
    pub(super) fn tell(&self, path: &impl Display, report: &mut Report) {
        report.damaged_bytes += self.damaged;
        report.warn_count(self.damaged, format_args!("{path}: bytes of the ring that are damaged"));
        report.note_count(
            self.unchecked,
            format_args!("{path}: newest events that have no check, since `salvage` did not run"),
        );
        if self.cut_short {
            report.warn(format_args!("{path}: the dump ends inside the ring"));
        }
        if self.overrun {
            report.warn(format_args!("{path}: frames were larger than the ring, and are lost"));
        }
        if self.marks > 0 && self.sound_marks == 0 {
            report.warn(format_args!(
                "{path}: the ring's state is damaged, so frames may be missing"
            ));
        }
    }
}

/// The bytes of `frames` that are no intact frame, zeros at the end aside.
fn noise_in(mut frames: &[u8]) -> u64 {
    let mut noise = 0;
    while frames.iter().any(|&byte| byte != 0) {
        let len = match Piece::of(frames, true) {
            Piece::Frame(len) => len,
            Piece::Noise(len) => {
                noise += len;
                len
            }
            _ => {
                noise += 1;
                1
            }
        };
        frames = &frames[len..];
    }
    noise as u64
}

/// Looks for damage in the ring of frames whose mark, of `mark_len` bytes, `input` is at. Returns
/// how many bytes it looked at.
pub(super) fn examine_frames(input: &mut Input, mark_len: usize, findings: &mut Findings) -> usize {
    let head = input.peek(frames::HEAD_LEN);
    findings.marks += 1;
    // The device's stack may hold a copy of the mark, but no state behind it.
    let state = frames::read_state(head.get(mark_len..).unwrap_or_default());
    let (Some(mark), [Some(_), Some(next)]) = (frames::Mark::parse(&head[..mark_len]), state)
    else {
        return 0;
    };
    findings.sound_marks += 1;
    findings.overrun |= mark.overrun;
    let len = (mark.len as usize).min(MOST_BYTES);
    let ring = input.peek(len);
    findings.cut_short |= ring.len() < len;
    let ring = &ring[..len.min(ring.len())];
    let (newer, older) = ring.split_at((next as usize).min(ring.len()));
    let newer = newer.get(frames::HEAD_LEN..).unwrap_or_default();
    // The newest frames end where the next would start, so zeros there are damage too.
    let zeros = newer.iter().rev().take_while(|&&byte| byte == 0).count();
    findings.damaged += noise_in(newer).max(if zeros > CHECK_LEN { zeros as u64 } else { 0 });
    // The newest frame has overwritten the start of an older one, whose rest is no damage.
    let is_frame = |&at: &usize| matches!(Piece::of(&older[at..], true), Piece::Frame(_));
    if let Some(oldest) = memchr::memmem::find_iter(older, &frame::MARKER).find(is_frame) {
        findings.damaged += noise_in(&older[oldest..]);
    }
    ring.len()
}

/// A page of records.
struct Page {
    start: PageStart,
    has_events: bool,
    records: Vec<u8>,
}

impl Page {
    /// A page without events has the position of the next.
    fn place(&self) -> (u64, bool, u64) {
        (self.start.position, self.has_events, self.start.ticks)
    }
}

/// A definition, whose body lacks its text if it has a `reference`.
struct Note {
    tag: u8,
    body: Vec<u8>,
    reference: Option<Reference>,
}

impl Note {
    /// Completes the body, if one of the program's `constants` is its text.
    fn resolve(&mut self, constants: &Constants) {
        if let Some(it) = self.reference
            && let Some(text) = constants.find(it.address, it.len.into(), |text| it.matches(text))
        {
            self.body.extend_from_slice(text);
            self.reference = None;
        }
    }

    fn id(&self) -> Option<Id> {
        match Definition::parse(self.tag, &self.body)? {
            Definition::Text { id, .. } => Some(Id::Text(id)),
            Definition::Site { id, .. } => Some(Id::Site(id)),
            _ => None,
        }
    }

    /// The long record, in a piece for each frame.
    fn records(&self) -> impl Iterator<Item = Vec<u8>> {
        self.body.chunks(MOST_RECORDS).enumerate().map(|(index, piece)| {
            let mut record = vec![if index == 0 { self.tag } else { tag::MORE }];
            crate::bytes::put_varint(&mut record, (self.body.len() - index * MOST_RECORDS) as u64);
            record.extend_from_slice(piece);
            record
        })
    }
}

/// What one or more dumps have of one boot's ring of pages.
struct Ring {
    mark: Mark,
    status: Option<Status>,
    pages: Vec<Page>,
    notes: Vec<Note>,
}

impl Ring {
    fn read(mark: Mark, mark_len: usize, memory: &[u8], findings: &mut Findings) -> Self {
        let status = Status::parse(memory.get(mark_len..).unwrap_or_default());
        if status.is_none() {
            findings.damaged += size_of::<Status>() as u64;
        }
        let (mut pages, mut notes) = (Vec::new(), Vec::new());
        dump_pages::read(&mark, memory, |content| match content {
            Content::Records { records, .. } if records.len() > MOST_RECORDS => {
                findings.damaged += u64::from(mark.page_len);
            }
            Content::Records { start, records, has_events, unchecked } => {
                findings.unchecked += u64::from(unchecked);
                pages.push(Page { start, has_events, records: records.into() });
            }
            Content::Note { tag, body, reference } => {
                notes.push(Note { tag, body: body.into(), reference });
            }
            Content::Damaged(len) => findings.damaged += len as u64,
        });
        Self { mark, status, pages, notes }
    }

    /// Whether both are dumps of one boot, which a page that they share proves.
    fn overlaps(&self, other: &Self) -> bool {
        let is_shared = |ours: &Page| {
            other.pages.iter().any(|theirs| {
                let len = ours.records.len().min(theirs.records.len());
                len > 0
                    && ours.place() == theirs.place()
                    && ours.records[..len] == theirs.records[..len]
            })
        };
        self.mark == other.mark && self.pages.iter().any(is_shared)
    }

    fn merge(&mut self, mut other: Self) {
        let end = |ring: &Self| ring.pages.iter().map(Page::place).max();
        if end(&other) > end(self) {
            self.status = other.status;
        }
        self.pages.append(&mut other.pages);
        self.notes.append(&mut other.notes);
    }

    /// Puts the pages in order. Of a page that was dumped twice it keeps the fuller copy.
    fn sort(&mut self) {
        self.pages.sort_by_key(|page| (page.place(), std::cmp::Reverse(page.records.len())));
        self.pages.dedup_by(|later, earlier| {
            later.place() == earlier.place() && earlier.records.starts_with(&later.records)
        });
        // A page that was still empty in an earlier dump is among the others by now.
        let last = self.pages.last().map(|page| page.start.position);
        self.pages.retain(|page| !page.records.is_empty() || Some(page.start.position) == last);
    }

    fn has_references(&self) -> bool {
        self.notes.iter().any(|note| note.reference.is_some())
    }

    fn resolve(&mut self, constants: &Constants) {
        self.notes.iter_mut().for_each(|note| note.resolve(constants));
    }

    /// Takes out the references that found no text, and returns their ids.
    fn take_references(&mut self) -> HashSet<Id> {
        let unresolved = self.notes.extract_if(.., |note| note.reference.is_some());
        unresolved.filter_map(|note| note.id()).collect()
    }

    /// Adds the ring's frames to `chains`, and returns their key if there are any.
    fn add_to(mut self, chains: &mut ChainBuilder) -> Result<Option<Key>> {
        self.sort();
        let Some(first) = self.pages.first() else { return Ok(None) };
        let notes: Vec<_> = self.notes.iter().flat_map(Note::records).collect();
        let notes = notes.iter().map(|note| (first, &note[..], frame::DEFINES));
        let pages = self.pages.iter().map(|page| (page, &page.records[..], 0));
        let mut chain = Chain::default();
        let mut key = None;
        for (page, records, flags) in notes.chain(pages) {
            chain.position = page.start.position;
            let mut bytes = vec![0; SOURCE_AT + 128 + records.len()];
            chain.link = self.frame(&mut bytes, &chain, &page.start, (records, flags));
            if chain.sequence == 0 {
                chain.boot = chain.link;
            }
            chain.sequence += 1;
            if let Some(frame) = Frame::parse(&bytes) {
                key = Some(Key::of(&frame.header));
                chains.add(&frame, &bytes)?;
            }
        }
        Ok(key)
    }

    /// Makes `bytes` a frame, and returns its check.
    fn frame(
        &self,
        bytes: &mut Vec<u8>,
        chain: &Chain,
        page: &PageStart,
        (records, flags): (&[u8], u8),
    ) -> u32 {
        let anchor = self.status.filter(|status| status.anchored != 0).map(|status| status.anchor);
        let source =
            Source { run: self.mark.run, stream: self.mark.stream, hz: page.hz.into(), anchor };
        let start = page.of_frame(self.status.map_or(Warnings::NONE, |status| status.warnings));
        let mut out = Writer::new(bytes).after(PREFIX_LEN);
        out.bytes(&chain.links());
        source.write(&mut out);
        let anchored = if anchor.is_some() { frame::ANCHORED } else { 0 };
        let flags = flags | frame::FLUSHED | anchored | start.write(chain, &mut out);
        let flags = flags | self.mark.build.write(&mut out);
        let len = out.bytes(records).len() + CHECK_LEN;
        bytes.truncate(len);
        frame::seal(bytes, self.mark.version, flags)
    }
}

/// The rings of pages in all inputs.
#[derive(Default)]
pub(super) struct Dumps(Vec<Ring>);

impl Dumps {
    /// Reads the ring whose mark, of `mark_len` bytes, `input` is at. Returns the ring's length.
    pub(super) fn read(
        &mut self,
        input: &mut Input,
        mark_len: usize,
        findings: &mut Findings,
    ) -> usize {
        let Some(mark) = Mark::parse(&input.peek(mark_len)[..mark_len]) else { return mark_len };
        let len = mark.extent().clamp(mark_len, MOST_BYTES);
        let memory = input.peek(len);
        findings.cut_short |= memory.len() < len;
        let memory = &memory[..len.min(memory.len())];
        let ring = Ring::read(mark, mark_len, memory, findings);
        match self.0.iter_mut().find(|known| known.overlaps(&ring)) {
            Some(known) => known.merge(ring),
            None => self.0.push(ring),
        }
        memory.len()
    }

    /// Gives the references their texts. Each has a check, so any file may be tried that no build id
    /// rules out.
    fn resolve(&mut self, symbols: &Symbols) -> Result<()> {
        // An empty text takes no file.
        self.0.iter_mut().for_each(|ring| ring.resolve(&Constants::default()));
        for file in symbols.files() {
            let needs_it =
                |ring: &&mut Ring| file.may_be(ring.mark.build.id) && ring.has_references();
            let rings: Vec<&mut Ring> = self.0.iter_mut().filter(needs_it).collect();
            if rings.is_empty() {
                continue;
            }
            match Constants::read(&file.path).in_file(&file.path) {
                Ok(constants) => rings.into_iter().for_each(|ring| ring.resolve(&constants)),
                Err(error) if file.is_named => return Err(error),
                Err(_) => {}
            }
        }
        Ok(())
    }

    /// Adds the frames of all rings to `chains`. Returns each boot's ids whose texts are in no given file.
    pub(super) fn add_to(
        mut self,
        chains: &mut ChainBuilder,
        symbols: &Symbols,
    ) -> Result<HashMap<Key, HashSet<Id>>> {
        self.resolve(symbols)?;
        let mut unresolved: HashMap<Key, HashSet<Id>> = HashMap::new();
        for mut ring in self.0 {
            let ids = ring.take_references();
            if let Some(key) = ring.add_to(chains)? {
                unresolved.entry(key).or_default().extend(ids);
            }
        }
        Ok(unresolved)
    }
}
