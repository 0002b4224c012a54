//! The intact frames of all captures, stored as chains in which each frame names the one before.

use bxes_encoder::wire::frame::{self, Build, Frame, Header};
use hashbrown::HashMap;

use super::playhead::End;
use crate::error::{Error, Result};
use crate::progress::Progress;
use crate::store::{Chunks, Spool, Spooled, Strand};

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

/// What a chain's frames were found in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Medium {
    Stream,
    /// A flight recorder that overwrites its oldest frames.
    RingOfFrames,
    /// One that keeps its definitions apart, so that they outlive its events.
    RingOfPages,
}

/// Frames that followed each other without a break, in one input.
#[derive(Debug)]
pub(super) struct Chain {
    pub(super) key: Key,
    pub(super) strand: Strand,
    /// A second copy of the few frames that define something or bring the anchor.
    pub(super) defining: Strand,
    is_anchored: bool,
    pub(super) medium: Medium,
    pub(super) first: Header,
    pub(super) version: u8,
    pub(super) build: Build,
    pub(super) last_sequence: u64,
    pub(super) last_check: u32,
    /// Where the last frame ends.
    pub(super) end: End,
    /// The chain with this key that came before it in the input.
    pub(super) after: Option<usize>,
}

impl Chain {
    fn goes_on_with(&self, header: &Header) -> bool {
        self.last_sequence + 1 == header.chain.sequence && self.last_check == header.chain.link
    }
}

/// The newest chain of a key in the present input.
#[derive(Debug)]
struct Open {
    chain: usize,
    last_frame: Vec<u8>,
}

impl Open {
    fn close(&self, chains: &mut [Chain]) {
        if let Some(frame) = Frame::parse(&self.last_frame) {
            chains[self.chain].end = End::of(&frame);
        }
    }
}

/// Takes the frames of one input after another.
#[derive(Debug, Default)]
pub(super) struct ChainBuilder {
    spool: Spool,
    chains: Vec<Chain>,
    open: HashMap<Key, Open>,
    /// How many of the chains are of earlier inputs.
    earlier: usize,
}

impl ChainBuilder {
    /// Adds `frame`, which was parsed from `bytes`.
    pub(super) fn add(&mut self, frame: &Frame, bytes: &[u8]) -> Result<()> {
        let header = &frame.header;
        let key = Key::of(header);
        let open = match self.open.get_mut(&key) {
            Some(open) if self.chains[open.chain].goes_on_with(header) => open,
            before => {
                let after = before.map(|open| {
                    open.close(&mut self.chains);
                    open.chain
                });
                let open = Open { chain: self.chains.len(), last_frame: Vec::new() };
                self.begin_chain(frame, after);
                self.open.entry(key).insert(open).into_mut()
            }
        };
        bytes.clone_into(&mut open.last_frame);
        let chain = &mut self.chains[open.chain];
        chain.last_sequence = header.chain.sequence;
        chain.last_check = frame.check;
        let brings_anchor = header.source.anchor.is_some() && !chain.is_anchored;
        chain.is_anchored |= brings_anchor;
        if brings_anchor || frame.flags & frame::DEFINES != 0 {
            self.spool.append(chain.defining, |out| out.extend_from_slice(bytes))?;
        }
        self.spool.append(chain.strand, |out| out.extend_from_slice(bytes))
    }

    fn begin_chain(&mut self, first: &Frame, after: Option<usize>) {
        self.chains.push(Chain {
            key: Key::of(&first.header),
            strand: self.spool.strand(),
            defining: self.spool.strand(),
            is_anchored: false,
            medium: Medium::Stream,
            first: first.header,
            version: first.version,
            build: first.build,
            last_sequence: 0,
            last_check: 0,
            end: End::default(),
            after,
        });
    }

    pub(super) fn end_input(&mut self, medium: Medium) {
        for (_, open) in self.open.drain() {
            open.close(&mut self.chains);
        }
        for chain in &mut self.chains[self.earlier..] {
            chain.medium = medium;
        }
        self.earlier = self.chains.len();
    }

    /// Forgets the frames of the present input.
    pub(super) fn drop_input(&mut self) {
        self.open.clear();
        self.chains.truncate(self.earlier);
    }

    pub(super) fn finish(self, progress: &Progress) -> Result<Chains> {
        let spooled = self.spool.finish()?;
        progress.begin("decoding", spooled.file.len());
        Ok(Chains { spooled, all: self.chains, progress: progress.clone() })
    }
}

pub(super) struct Chains {
    spooled: Spooled,
    pub(super) all: Vec<Chain>,
    progress: Progress,
}

impl Chains {
    /// Calls `visit` on each frame of one of a chain's strands.
    pub(super) fn frames(
        &self,
        strand: Strand,
        mut visit: impl FnMut(&Frame) -> Result<()>,
    ) -> Result<()> {
        let mut chunks = Chunks::new(&self.spooled.file, self.spooled.place(strand));
        let mut chunk = Vec::new();
        while chunks.next_into(&mut chunk)? {
            self.progress.add(chunk.len());
            let mut rest = &chunk[..];
            while let Some(len) = rest.first_chunk().and_then(|&prefix| frame::length(prefix)) {
                let frame = rest.split_off(..len).and_then(Frame::parse);
                visit(&frame.ok_or_else(Error::changed)?)?;
            }
        }
        Ok(())
    }
}
