//! The intact frames of all captures, stored as chains in which each frame names the one before.

use std::io::BufRead;
use std::path::Path;

use bxes_encoder::wire::frame::{self, Frame, Header, MARKER, MAX_LEN};
use hashbrown::HashMap;

use super::scanner::{Piece, is_text};
use super::{Playhead, line_ends};
use crate::files::Input;
use crate::model::{Spool, Strand};
use crate::{Error, Report, Result};

/// How many broken frames of a capture are examined for rewritten line ends.
const DIAGNOSES: u32 = 16;

/// The run id, the stream number and the boot's first check.
pub(crate) type Key = (u64, u32, u32);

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
    pub(super) first: Header,
    pub(super) last_sequence: u64,
    pub(super) last_check: u32,
    /// The position and the ticks after the last frame.
    pub(super) end: (u64, u64),
    /// The chain with this key that came before it in the input.
    pub(super) after: Option<usize>,
}

/// Frames wait here until all inputs are read, because any input may hold a piece of any stream.
#[derive(Debug, Default)]
pub(crate) struct Captures {
    pub(super) spool: Spool,
    pub(super) chains: Vec<Chain>,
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
        let mut scan = Scan::default();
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
                self.add(scan, &input.peek(len)[..len])?;
                len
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

    fn add(&mut self, scan: &mut Scan, bytes: &[u8]) -> Result<()> {
        if frame::version(bytes) == Some(frame::RING) {
            scan.ring = true;
            return Ok(());
        }
        let Some(frame) = Frame::parse(bytes).filter(|it| it.header.sequence < u64::MAX) else {
            scan.foreign = frame::version(bytes).filter(|&version| version != frame::VERSION);
            scan.noise = (bytes.len() as u64, true);
            return Ok(());
        };
        scan.frames += 1;
        let (header, check) = (frame.header, frame.check);
        let key = (header.run, header.stream, header.boot);
        let (index, last) = scan.open.entry(key).or_insert((usize::MAX, Vec::new()));
        let before = self.chains.get(*index);
        if before.is_none_or(|it| {
            (it.last_sequence + 1, it.last_check) != (header.sequence, header.link)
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
                from_ring: scan.ring,
                first: header,
                last_sequence: 0,
                last_check: 0,
                end: (0, 0),
                after,
            });
        }
        let chain = &mut self.chains[*index];
        (chain.last_sequence, chain.last_check) = (header.sequence, check);
        bytes.clone_into(last);
        if frame.flags & frame::DEFINES != 0 || header.anchor.is_some() && !chain.anchored {
            chain.anchored |= header.anchor.is_some();
            self.spool.append(chain.defining, |out| out.extend_from_slice(bytes))?;
        }
        self.spool.append(chain.strand, |out| out.extend_from_slice(bytes))
    }

    fn close(&mut self, chain: usize, last: &[u8]) {
        if let (Some(chain), Some(frame)) = (self.chains.get_mut(chain), Frame::parse(last)) {
            chain.end = Playhead::end_of(&frame);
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
