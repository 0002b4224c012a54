//! The intact frames of all captures, stored as chains in which each frame names the one before.

use std::io::BufRead;
use std::path::Path;

use bxes_encoder::wire::dump::{MARK as PAGES_MARK, frames::MARK as FRAMES_MARK};
use bxes_encoder::wire::frame::{self, Frame, Header, MARKER, MAX_LEN};
use hashbrown::HashMap;

use super::dump::{self, Dumps};
use super::scanner::{Piece, is_text};
use super::{End, line_ends};
use crate::bytes::Input;
use crate::model::{Spool, Strand};
use crate::{Error, Report, Result};

/// How many broken frames of a capture are examined for rewritten line ends.
const DIAGNOSES: u32 = 16;

/// What the frames of one boot have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Key {
    pub(crate) run: u64,
    pub(crate) stream: u32,
    /// The check of its first frame.
    boot: u32,
}

impl Key {
    pub(crate) fn of(header: &Header) -> Self {
        Self { run: header.source.run, stream: header.source.stream, boot: header.chain.boot }
    }
}

/// Frames that followed each other without a break, in one input.
#[derive(Debug)]
pub(super) struct Chain {
    pub(super) key: Key,
    pub(super) strand: Strand,
    /// A second copy of the few frames that define something or bring the anchor.
    pub(super) defining: Strand,
    anchored: bool,
    /// It comes from a flight recorder, which overwrites its oldest frames.
    pub(super) from_ring: bool,
    /// That recorder keeps its definitions apart, so they outlive its events.
    pub(super) from_pages: bool,
    pub(super) first: Header,
    pub(super) last_sequence: u64,
    pub(super) last_check: u32,
    /// Where the last frame ends.
    pub(super) end: End,
    /// The chain with this key that came before it in the input.
    pub(super) after: Option<usize>,
}

/// Frames wait here until all inputs are read, because any input may hold a piece of any stream.
#[derive(Debug, Default)]
pub(crate) struct Captures {
    pub(super) spool: Spool,
    pub(super) chains: Vec<Chain>,
    dumps: Dumps,
}

/// The state of scanning one input.
#[derive(Default)]
struct Scan {
    /// The newest chain of each key, and its last frame.
    open: HashMap<Key, (usize, Vec<u8>)>,
    frames: u64,
    broken: u32,
    rewritten: bool,
    /// The input is a memory dump with a flight recorder, so other bytes are no damage.
    ring: bool,
    /// The end of the last ring of frames that was examined.
    examined_to: u64,
    /// What is wrong inside its rings.
    findings: dump::Findings,
    /// The bytes since the last frame, and whether any is no text.
    noise: (u64, bool),
    damaged: u64,
    first_damage: Option<u64>,
    text: u64,
    /// The wire version of an intact frame that could not be read.
    foreign: Option<u8>,
}

impl Scan {
    fn end_noise(&mut self, offset: u64) {
        match std::mem::take(&mut self.noise) {
            (len, false) => self.text += len,
            (len, true) => {
                self.damaged += len;
                self.first_damage.get_or_insert(offset - len);
            }
        }
    }
}

impl Captures {
    /// Takes the frames of one input. Returns false, and reports nothing, if it is no capture.
    /// One that was `named` must give a frame if it has any.
    pub(crate) fn scan(
        &mut self,
        mut input: Input,
        path: &Path,
        named: bool,
        report: &mut Report,
    ) -> Result<bool> {
        let (mut scan, first_chain) = (Scan::default(), self.chains.len());
        let head = input.peek(frame::PREFIX_LEN);
        let starts_well = match head.first_chunk() {
            Some(&prefix) => frame::length(prefix).is_some(),
            None => {
                !head.is_empty() && head.iter().zip(MARKER).all(|(&ours, theirs)| ours == theirs)
            }
        };
        let ending = loop {
            match input.at_end() {
                Ok(false) => {
                    self.step(&mut scan, &mut input).map_err(|error| input.locate(error))?
                }
                ending => break ending,
            }
        };
        scan.end_noise(input.offset());
        for (chain, last) in scan.open.values() {
            self.close(*chain, last);
        }
        let path = path.display();
        match ending {
            Err(error) if error.kind() != crate::ErrorKind::CutShort || scan.frames == 0 => {
                return Err(input.locate(error));
            }
            Err(error) => report.warn(format_args!("{path}: {}", input.locate(error))),
            Ok(_) if scan.frames == 0 && scan.rewritten && named => {
                return Err(Error::malformed(line_ends::ADVICE));
            }
            Ok(_) if scan.frames == 0 && !starts_well && !scan.ring && !scan.rewritten => {
                return Ok(false);
            }
            Ok(_) => {}
        }
        if let Some(version) = scan.foreign {
            let message = format!("frames of wire version {version} need a newer host-tools");
            if scan.frames == 0 && named {
                return Err(Error::malformed(message));
            }
            report.warn(format_args!("{path}: {message}"));
        }
        if scan.ring {
            report.note(format_args!("{path}: a memory dump with a flight recorder"));
            scan.findings.tell(&path, report);
            self.chains[first_chain..].iter_mut().for_each(|chain| chain.from_ring = true);
            return Ok(true);
        }
        report.note_count(scan.text, format_args!("{path}: bytes of text between the frames"));
        if let Some(first) = scan.first_damage {
            report.damaged_bytes += scan.damaged;
            let what = format_args!("{path}: bytes damaged or cut short, from byte {first} on");
            report.warn_count(scan.damaged, what);
        }
        if scan.rewritten {
            report.warn(format_args!("{path}: {}", line_ends::ADVICE));
        }
        Ok(true)
    }

    fn step(&mut self, scan: &mut Scan, input: &mut Input) -> Result<()> {
        let offset = input.offset();
        let mut piece = Piece::of(input.peek(1), false);
        while let Piece::Need(len) = piece {
            let bytes = input.peek(len);
            piece = Piece::of(bytes, bytes.len() < len);
        }
        let len = match piece {
            Piece::Frame(len) => {
                scan.end_noise(offset);
                self.take_frame(scan, input, len)?
            }
            Piece::Noise(len) => {
                scan.noise =
                    (scan.noise.0 + len as u64, scan.noise.1 || !is_text(&input.peek(len)[..len]));
                len
            }
            _ => {
                if scan.broken < DIAGNOSES && !scan.rewritten {
                    scan.broken += 1;
                    let bytes = input.peek(2 * MAX_LEN);
                    let stated = bytes.first_chunk().and_then(|&prefix| frame::length(prefix));
                    let len = stated.map_or(512, |len| len + len / 8).min(bytes.len());
                    scan.rewritten = line_ends::rewritten(&bytes[..len]);
                }
                scan.noise = (scan.noise.0 + 1, true);
                1
            }
        };
        input.consume(len);
        Ok(())
    }

    /// Takes the intact frame of `len` bytes that `input` is at. Returns how many bytes are used.
    fn take_frame(&mut self, scan: &mut Scan, input: &mut Input, len: usize) -> Result<usize> {
        match frame::version(input.peek(len)) {
            Some(PAGES_MARK) => {
                scan.ring = true;
                return Ok(self.dumps.read(input, len, &mut scan.findings));
            }
            Some(FRAMES_MARK) => {
                scan.ring = true;
                if input.offset() >= scan.examined_to {
                    let examined = dump::examine_frames(input, len, &mut scan.findings);
                    scan.examined_to = input.offset() + examined as u64;
                }
            }
            _ => self.add(scan, &input.peek(len)[..len])?,
        }
        Ok(len)
    }

    /// Adds the frames that stand for the dumps' pages. Call it once all inputs are read.
    pub(super) fn add_dumps(&mut self) -> Result<()> {
        let (mut scan, first_chain) = (Scan::default(), self.chains.len());
        std::mem::take(&mut self.dumps).frames(|frame| self.add(&mut scan, frame))?;
        for (chain, last) in scan.open.values() {
            self.close(*chain, last);
        }
        for chain in &mut self.chains[first_chain..] {
            chain.from_ring = true;
            chain.from_pages = true;
        }
        Ok(())
    }

    fn add(&mut self, scan: &mut Scan, bytes: &[u8]) -> Result<()> {
        let Some(frame) = Frame::parse(bytes).filter(|it| it.header.chain.sequence < u64::MAX)
        else {
            let known = frame::FIRST_VERSION..=frame::VERSION;
            scan.foreign = frame::version(bytes).filter(|version| !known.contains(version));
            scan.noise = (bytes.len() as u64, true);
            return Ok(());
        };
        scan.frames += 1;
        let (header, check) = (frame.header, frame.check);
        let key = Key::of(&header);
        let (index, last) = scan.open.entry(key).or_insert((usize::MAX, Vec::new()));
        let before = self.chains.get(*index);
        if before.is_none_or(|it| {
            (it.last_sequence + 1, it.last_check) != (header.chain.sequence, header.chain.link)
        }) {
            let after = before.map(|_| *index);
            self.close(*index, last);
            *index = self.chains.len();
            let (strand, defining) = (self.spool.strand(), self.spool.strand());
            self.chains.push(Chain {
                key,
                strand,
                defining,
                anchored: false,
                from_ring: false,
                from_pages: false,
                first: header,
                last_sequence: 0,
                last_check: 0,
                end: End::default(),
                after,
            });
        }
        let chain = &mut self.chains[*index];
        (chain.last_sequence, chain.last_check) = (header.chain.sequence, check);
        bytes.clone_into(last);
        if frame.flags & frame::DEFINES != 0 || header.source.anchor.is_some() && !chain.anchored {
            chain.anchored |= header.source.anchor.is_some();
            self.spool.append(chain.defining, |out| out.extend_from_slice(bytes))?;
        }
        self.spool.append(chain.strand, |out| out.extend_from_slice(bytes))
    }

    fn close(&mut self, chain: usize, last: &[u8]) {
        if let (Some(chain), Some(frame)) = (self.chains.get_mut(chain), Frame::parse(last)) {
            chain.end = End::of(&frame);
        }
    }

    /// Calls `visit` on each frame of one of a chain's strands.
    pub(super) fn frames(
        &self,
        strand: Strand,
        mut visit: impl FnMut(&Frame) -> Result<()>,
    ) -> Result<()> {
        let (mut chunks, mut chunk) = (self.spool.chunks(strand), Vec::new());
        while chunks.next_into(&mut chunk)? {
            let mut rest = &chunk[..];
            while let Some(len) = rest.first_chunk().and_then(|&prefix| frame::length(prefix)) {
                let frame = rest.split_off(..len).and_then(Frame::parse);
                visit(&frame.ok_or_else(|| Error::malformed("a temporary file changed"))?)?;
            }
        }
        Ok(())
    }
}
