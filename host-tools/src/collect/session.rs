//! One connection: its bytes go to files unchanged, and are scanned on the way.

use std::fs::File;
use std::io::{ErrorKind, Read, Write};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use bxes_encoder::wire::frame::Frame;

use super::collector::Collector;
use super::console::{Console, Voice};
use super::defmt::Defmt;
use super::tail::Tail;
use crate::error::{InFile, Result};
use crate::formats::frames::{End, Key, Piece, is_text};

/// How long a read waits before the session looks around.
pub(super) const TICK: Duration = Duration::from_millis(100);
/// After a stop, what has arrived is still read, for at most this long.
const GRACE: Duration = Duration::from_secs(2);

/// A connection's files. Their names are made of our own counters and nothing else.
struct Files<'a> {
    collector: &'a Collector<'a>,
    session: u64,
    part: u64,
    open: Option<File>,
    len: u64,
}

impl Files<'_> {
    /// Writes without a buffer, so that a kill loses nothing that was read.
    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        if bytes.is_empty() {
            return Ok(());
        }
        let name = format!("{}-{:05}-{:05}.frames", self.collector.stem, self.session, self.part);
        let path = self.collector.options.folder.join(name);
        let file = match &mut self.open {
            Some(file) => file,
            none => none.insert(File::create_new(&path).in_file(&path)?),
        };
        self.len += bytes.len() as u64;
        file.write_all(bytes).in_file(&path)
    }

    fn rotate(&mut self) {
        self.open = None;
        self.len = 0;
        self.part += 1;
    }
}

pub(super) struct Session<'a> {
    collector: &'a Collector<'a>,
    files: Files<'a>,
    voice: Voice<'a>,
    tail: Option<Tail>,
    /// The start of a frame whose end has not come, of which `stored` bytes are in a file and
    /// `shown` were searched for text.
    pending: Vec<u8>,
    stored: usize,
    shown: usize,
    /// The bytes since the last frame are what is left of a damaged one.
    in_damage: bool,
    /// Bytes that are no frame and no text. In a defmt channel they are other messages, and damage
    /// shows only as lost events.
    unexplained: u64,
    carrier: Carrier,
    defmt: Defmt,
    /// The four bytes before those that are scanned next.
    behind: [u8; 4],
}

/// How frames travel, which the first one shows.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Carrier {
    Unknown,
    Plain,
    RawDefmt,
    StuffedDefmt,
}

impl<'a> Session<'a> {
    pub(super) fn new(collector: &'a Collector<'a>, console: &'a Console<'a>) -> Self {
        let session = collector.sessions.fetch_add(1, Relaxed) + 1;
        let files = Files { collector, session, part: 0, open: None, len: 0 };
        Self {
            collector,
            files,
            voice: console.voice(session),
            tail: collector.options.print_events.then(|| Tail::new(&collector.options.elf)),
            pending: Vec::new(),
            stored: 0,
            shown: 0,
            in_damage: false,
            unexplained: 0,
            carrier: Carrier::Unknown,
            defmt: Defmt::default(),
            behind: [0; 4],
        }
    }

    /// Reads until the link ends or the collection stops. Only a failure to store is an error.
    pub(super) fn run(mut self, mut link: impl Read, heard: impl Fn()) -> Result<()> {
        let mut block = vec![0; 32 << 10];
        let mut stopped = None;
        while stopped.is_none_or(|at: Instant| at.elapsed() < GRACE) {
            if self.collector.stop.load(Relaxed) {
                stopped.get_or_insert_with(Instant::now);
            }
            match link.read(&mut block).map_err(|error| error.kind()) {
                Ok(len @ 1..) => {
                    heard();
                    self.collector.totals.bytes.fetch_add(len as u64, Relaxed);
                    self.take(&block[..len])?;
                }
                Err(ErrorKind::Interrupted) => {}
                Err(ErrorKind::TimedOut | ErrorKind::WouldBlock) if stopped.is_none() => {
                    // A device that reset in the middle of a frame may be printing its banner.
                    let lines = memchr::memrchr(b'\n', &self.pending)
                        .map_or(0, |end| end + 1)
                        .max(self.shown);
                    self.voice.text_among(&self.pending[self.shown..lines]);
                    self.shown = lines;
                }
                _ => break,
            }
        }
        self.scan(true)?;
        if self.carrier == Carrier::Unknown {
            self.count_damage();
        }
        Ok(())
    }

    fn take(&mut self, bytes: &[u8]) -> Result<()> {
        if matches!(self.carrier, Carrier::Unknown | Carrier::StuffedDefmt) {
            for frame in self.defmt.frames(bytes) {
                self.carrier = Carrier::StuffedDefmt;
                self.frame(&frame)?;
            }
        }
        if self.carrier != Carrier::StuffedDefmt {
            self.pending.extend_from_slice(bytes);
            return self.scan(false);
        }
        // Each file is read alone, so it must end where a message does.
        self.pending.clear();
        self.stored = 0;
        self.shown = 0;
        for message in bytes.split_inclusive(|&byte| byte == 0) {
            self.files.append(message)?;
            if message.ends_with(&[0]) && self.files.len >= self.collector.options.rotate {
                self.files.rotate();
            }
        }
        Ok(())
    }

    fn scan(&mut self, at_end: bool) -> Result<()> {
        let mut pending = std::mem::take(&mut self.pending);
        let mut at = 0;
        loop {
            let start = at;
            let rest = &pending[start..];
            match Piece::of(rest, at_end) {
                Piece::Need(_) => break,
                Piece::Frame(len) => {
                    if self.carrier == Carrier::Unknown {
                        // defmt puts the length of a slice before it.
                        let is_defmt = u32::from_le_bytes(self.behind) as usize == len;
                        self.carrier = if is_defmt { Carrier::RawDefmt } else { Carrier::Plain };
                    }
                    self.frame(&rest[..len])?;
                    at += len;
                }
                Piece::Broken => at += self.damage(1),
                Piece::Noise(len) => {
                    at += len;
                    let unshown = &pending[start.max(self.shown).min(at)..at];
                    if self.in_damage || !is_text(&rest[..len]) {
                        self.damage(len);
                        self.voice.text_among(unshown);
                    } else {
                        self.voice.text(unshown);
                    }
                    // A whole line ends what can be left of a frame.
                    self.in_damage &= !rest[..len].ends_with(b"\n");
                }
            }
            for &byte in &pending[start.max(at.saturating_sub(4))..at] {
                self.behind.rotate_left(1);
                self.behind[3] = byte;
            }
            // A raw defmt message starts before its frame, so only a frame's end is a place to cut.
            let may_cut = self.carrier != Carrier::RawDefmt || !self.in_damage;
            if may_cut
                && at >= self.stored
                && self.files.len + (at - self.stored) as u64 >= self.collector.options.rotate
            {
                self.files.append(&pending[std::mem::replace(&mut self.stored, at)..at])?;
                self.files.rotate();
            }
        }
        if self.carrier == Carrier::Plain {
            self.count_damage();
        }
        self.files.append(&pending[self.stored..])?;
        pending.drain(..at);
        self.stored = pending.len();
        self.shown = self.shown.saturating_sub(at);
        self.pending = pending;
        Ok(())
    }

    fn count_damage(&mut self) {
        self.collector.totals.damaged.fetch_add(std::mem::take(&mut self.unexplained), Relaxed);
    }

    fn damage(&mut self, len: usize) -> usize {
        self.in_damage = true;
        self.unexplained += len as u64;
        len
    }

    fn frame(&mut self, bytes: &[u8]) -> Result<()> {
        self.in_damage = false;
        let Some(frame) = Frame::parse(bytes) else { return Ok(()) };
        let key = Key::of(&frame.header);
        self.collector.count(key, frame.header.chain.position, End::of(&frame).position);
        if let Some(tail) = &mut self.tail {
            self.voice.lines(tail.show(key, &frame)?);
        }
        Ok(())
    }
}
