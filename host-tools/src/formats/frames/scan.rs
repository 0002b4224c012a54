//! Taking the frames out of one input, and accounting for all its other bytes.

use std::io::BufRead;
use std::path::Path;

use bxes_encoder::wire::dump::{frames::MARK as FRAMES_MARK, is_mark};
use bxes_encoder::wire::frame::{self, Frame, MARKER, MAX_LEN};

use super::chains::{ChainBuilder, Medium};
use super::dump::{self, Dumps, Findings};
use super::line_ends;
use super::scanner::{Piece, is_text};
use crate::bytes::Input;
use crate::error::{Error, ErrorKind, Result};
use crate::input::{HEAD, foreign};
use crate::model::Report;

/// How many broken frames of a capture are examined for rewritten line ends.
const DIAGNOSES: u32 = 16;

/// The bytes that are no frame.
#[derive(Default)]
struct Noise {
    /// Since the last frame.
    len: u64,
    is_binary: bool,
    /// Before that frame.
    text: u64,
    damaged: u64,
    first_damage: Option<u64>,
}

impl Noise {
    fn add(&mut self, len: usize, is_binary: bool) {
        self.len += len as u64;
        self.is_binary |= is_binary;
    }

    /// A frame starts at `offset`, or the input ends there.
    fn end(&mut self, offset: u64) {
        let len = std::mem::take(&mut self.len);
        if std::mem::take(&mut self.is_binary) {
            self.damaged += len;
            self.first_damage.get_or_insert(offset.saturating_sub(len));
        } else {
            self.text += len;
        }
    }
}

pub(super) struct Scan<'a> {
    chains: &'a mut ChainBuilder,
    dumps: &'a mut Dumps,
    frames: u64,
    noise: Noise,
    diagnoses: u32,
    has_rewritten_line_ends: bool,
    /// The input is a memory dump with a flight recorder, so other bytes are no damage.
    has_ring: bool,
    /// The end of the last ring of frames that was examined.
    examined_to: u64,
    findings: Findings,
    /// The wire version of an intact frame that could not be read.
    unknown_version: Option<u8>,
}

/// Whether `head` starts like a frame, however short it is.
fn starts_like_frame(head: &[u8]) -> bool {
    match head.first_chunk() {
        Some(&prefix) => frame::length(prefix).is_some(),
        None => head.iter().zip(MARKER).all(|(&found, expected)| found == expected),
    }
}

impl<'a> Scan<'a> {
    pub(super) fn new(chains: &'a mut ChainBuilder, dumps: &'a mut Dumps) -> Self {
        Self {
            chains,
            dumps,
            frames: 0,
            noise: Noise::default(),
            diagnoses: 0,
            has_rewritten_line_ends: false,
            has_ring: false,
            examined_to: 0,
            findings: Findings::default(),
            unknown_version: None,
        }
    }

    /// Returns what the frames were in, or `None` if the input is no capture. One that `is_named` must
    /// give a frame if it has any.
    pub(super) fn run(
        mut self,
        mut input: Input,
        path: &Path,
        is_named: bool,
        report: &mut Report,
    ) -> Result<Option<Medium>> {
        let head = input.peek(HEAD);
        let has_line_stamps = foreign::has_line_stamps(head);
        let starts_well = starts_like_frame(head);
        if let Err(error) = self.scan_all(&mut input).map_err(|error| input.locate(error)) {
            let is_damage = matches!(error.kind(), ErrorKind::CutShort | ErrorKind::Malformed);
            if self.frames == 0 || !is_damage {
                return Err(error);
            }
            report.warn(format_args!("{}: {error}", path.display()));
        }
        self.noise.end(input.offset());

        let newer = |version| format!("frames of wire version {version} need a newer host-tools");
        let rewritten = self.has_rewritten_line_ends.then(|| line_ends::ADVICE.into());
        let cause: Option<String> = rewritten.or(self.unknown_version.map(newer));
        match &cause {
            Some(cause) if self.frames == 0 && is_named => return Err(Error::malformed(cause)),
            None if self.frames == 0 && !starts_well && !self.has_ring => return Ok(None),
            _ => {}
        }
        let is_stamped = has_line_stamps && self.noise.damaged > 0 && !self.has_ring;
        let medium = self.tell(path, report);
        if let Some(cause) = cause.as_deref().or(is_stamped.then_some(foreign::LINE_STAMPS)) {
            report.warn(format_args!("{}: {cause}", path.display()));
        }
        Ok(Some(medium))
    }

    fn tell(&self, path: &Path, report: &mut Report) -> Medium {
        let path = path.display();
        if self.has_ring {
            report.note(format_args!("{path}: a memory dump with a flight recorder"));
            self.findings.tell(&path, report);
            return Medium::RingOfFrames;
        }
        report
            .note_count(self.noise.text, format_args!("{path}: bytes of text between the frames"));
        if let Some(first) = self.noise.first_damage {
            report.damaged_bytes += self.noise.damaged;
            let what = format_args!("{path}: bytes damaged or cut short, from byte {first} on");
            report.warn_count(self.noise.damaged, what);
        }
        Medium::Stream
    }

    fn scan_all(&mut self, input: &mut Input) -> Result<()> {
        while !input.at_end()? {
            let len = self.take_piece(input)?;
            input.consume(len);
        }
        Ok(())
    }

    /// Returns how many bytes are used.
    fn take_piece(&mut self, input: &mut Input) -> Result<usize> {
        let mut piece = Piece::of(input.peek(1), false);
        while let Piece::Need(len) = piece {
            let bytes = input.peek(len);
            piece = Piece::of(bytes, bytes.len() < len);
        }
        match piece {
            Piece::Frame(len) => {
                self.noise.end(input.offset());
                self.take_frame(input, len)
            }
            Piece::Noise(len) => {
                self.noise.add(len, !is_text(&input.peek(len)[..len]));
                Ok(len)
            }
            Piece::Broken | Piece::Need(_) => {
                self.diagnose(input);
                self.noise.add(1, true);
                Ok(1)
            }
        }
    }

    /// Looks for the cause of the broken frame that `input` is at.
    fn diagnose(&mut self, input: &mut Input) {
        if self.diagnoses == DIAGNOSES || self.has_rewritten_line_ends {
            return;
        }
        self.diagnoses += 1;
        let bytes = input.peek(2 * MAX_LEN);
        let stated = bytes.first_chunk().and_then(|&prefix| frame::length(prefix));
        let len = stated.map_or(512, |len| len + len / 8).min(bytes.len());
        self.has_rewritten_line_ends = line_ends::rewritten(&bytes[..len]);
    }

    /// Takes the intact frame of `len` bytes that `input` is at. Returns how many bytes are used.
    fn take_frame(&mut self, input: &mut Input, len: usize) -> Result<usize> {
        match frame::version(input.peek(len)) {
            Some(version) if is_mark(version) => {
                self.has_ring = true;
                return Ok(self.dumps.read(input, len, &mut self.findings));
            }
            Some(FRAMES_MARK) => {
                self.has_ring = true;
                if input.offset() >= self.examined_to {
                    let examined = dump::examine_frames(input, len, &mut self.findings);
                    self.examined_to = input.offset() + examined as u64;
                }
            }
            _ => self.add(&input.peek(len)[..len])?,
        }
        Ok(len)
    }

    fn add(&mut self, bytes: &[u8]) -> Result<()> {
        let Some(frame) = Frame::parse(bytes).filter(|it| it.header.chain.sequence < u64::MAX)
        else {
            let known = frame::FIRST_VERSION..=frame::VERSION;
            self.unknown_version = frame::version(bytes).filter(|version| !known.contains(version));
            self.noise.add(bytes.len(), true);
            return Ok(());
        };
        self.frames += 1;
        self.chains.add(&frame, bytes)
    }
}
