//! The one frame that is being filled or sent.
//!
//! A frame that the sink refuses stays here until the sink takes it, and new records are refused
//! meanwhile. So no frame is ever lost or broken on the device, and no definition with it.

use core::sync::atomic::{Ordering, compiler_fence};

use embedded_io::Write;

use crate::name::NameKey;
use crate::output::{Edge, Setting, Step, push};
use crate::wire::Writer;
use crate::wire::frame::{self, CHECK_LEN, Header, PREFIX_LEN, SETTING_AT};
use crate::wire::record::{self, CALL_WINDOW, MAX_SHORT};
use crate::{Error, Status, Timestamp};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Empty,
    Open,
    Sealed,
}

/// The hot fields come first, where short instructions reach them.
#[derive(Debug)]
#[repr(C)]
pub(super) struct Buffer<W, const N: usize> {
    /// The clock's last reading, which the next delta counts from.
    pub(super) ticks: u64,
    /// In the low half, the end of the last whole record. That is `N` unless the frame is open, so
    /// that the hot path needs one comparison. In the high half, the events in the frame.
    fill: u32,
    /// The name that this frame entered last, if it has a key.
    entered: NameKey,
    state: State,
    pub(super) flags: u8,
    /// The host has yet to hear of something, or that nothing more follows.
    unflushed: bool,
    /// The length of the header's fixed part, which stays in the buffer from frame to frame.
    setting_len: u8,
    /// The length of the sealed frame, and how much of it the sink has.
    sealed: usize,
    sent: usize,
    /// Bytes until the definitions are repeated.
    pub(super) until_repeat: i32,
    pub(super) trace: u32,
    boot: u32,
    link: u32,
    sequence: u64,
    position: u64,
    /// The last explicit time in this frame.
    pub(super) explicit: i64,
    pub(super) bytes_sent: u64,
    pub(super) sink: W,
    bytes: [u8; N],
}

impl<W: Write, const N: usize> Buffer<W, N> {
    #[inline(always)]
    pub(super) const fn new(sink: W) -> Self {
        Self {
            ticks: 0,
            fill: N as u32,
            entered: NameKey::NONE,
            state: State::Empty,
            flags: 0,
            unflushed: false,
            setting_len: 0,
            sealed: 0,
            sent: 0,
            until_repeat: 0,
            trace: 0,
            boot: 0,
            link: 0,
            sequence: 0,
            position: 0,
            explicit: 0,
            bytes_sent: 0,
            sink,
            bytes: [0; N],
        }
    }

    pub(super) fn position(&self) -> u64 {
        self.position + u64::from(self.fill >> 16)
    }

    /// Bytes that records may still take.
    fn room(&self) -> usize {
        (N - CHECK_LEN).saturating_sub(self.len())
    }

    #[inline(always)]
    fn len(&self) -> usize {
        usize::from(self.fill as u16)
    }

    /// Makes `len` more bytes and `events` more events part of the frame. A fault handler that
    /// interrupts sees either all of a record or none.
    #[inline(always)]
    fn commit(&mut self, fill: u32, len: usize, events: u32) {
        compiler_fence(Ordering::Release);
        self.fill = fill + len as u32 + (events << 16);
    }

    /// Writes a call's edge if there is room, its delta is small, and its name is fresh.
    #[inline(always)]
    pub(super) fn try_call(
        &mut self,
        edge: Edge,
        key: NameKey,
        ticks: u64,
        id: impl FnOnce() -> Option<u32>,
    ) -> Option<()> {
        let (fill, len, exit) = (self.fill, self.len(), edge == Edge::Exit);
        if len > N - CHECK_LEN - CALL_WINDOW {
            return None;
        }
        let window = self.bytes.get_mut(len..)?.first_chunk_mut()?;
        let delta = u32::try_from(ticks.wrapping_sub(self.ticks)).ok()?;
        let written = if exit && key == self.entered && delta < record::RETURN_DELTAS {
            record::put_return(window, delta)
        } else {
            record::put_call(window, exit, id()?, delta)?
        };
        if !exit {
            self.entered = key;
        }
        self.ticks = ticks;
        self.commit(fill, written, 1);
        Some(())
    }

    /// Writes a call's edge, for which there must be room, in the form that takes any delta.
    pub(super) fn put_call(&mut self, edge: Edge, key: Option<NameKey>, id: u32, ticks: u64) {
        let delta = ticks.wrapping_sub(core::mem::replace(&mut self.ticks, ticks));
        if edge == Edge::Enter {
            self.entered = key.unwrap_or(NameKey::NONE);
        }
        self.count_event();
        self.put(|out| _ = record::put_edge(out, edge == Edge::Exit, id).varint(delta));
    }

    /// Ends a frame that has no room for one more call.
    pub(super) fn seal_if_full(&mut self) {
        if self.room() < record::MAX_CALL {
            self.seal();
        }
    }

    /// Appends a short record, for which there must be room.
    #[inline(always)]
    pub(super) fn put(&mut self, write: impl FnOnce(&mut Writer)) {
        let start = self.len();
        let mut out = Writer::new(&mut self.bytes[..N - CHECK_LEN]).after(start);
        write(&mut out);
        let len = out.len() - start;
        self.commit(self.fill, len, 0);
    }

    pub(super) fn count_event(&mut self) {
        self.fill += 1 << 16;
    }

    /// Ends the frame, so that the next one's position shows the loss where it happened.
    pub(super) fn lose_events(&mut self, count: u32) {
        self.seal();
        self.position += u64::from(count);
        self.unflushed = true;
    }

    /// Notes a change of trace or time. Where that has no room, the next frame's header says it.
    pub(super) fn update(&mut self, tag: u8, number: u64) {
        if self.room() < 11 {
            return self.seal();
        }
        self.put(|out| _ = out.byte(tag).varint(number));
    }

    /// Makes a frame with the new setting follow.
    pub(super) fn restate(&mut self) {
        (self.setting_len, self.unflushed) = (0, true);
    }

    /// Opens a frame with room for `len` bytes, or an empty one if no frame holds that many.
    #[inline(never)]
    pub(super) fn reserve(&mut self, setting: &Setting, len: usize) -> Step {
        if self.room() < len {
            self.clear()?;
            self.open(setting);
        }
        Ok(())
    }

    /// Ends the open frame, and frees the buffer if the sink allows.
    pub(super) fn clear(&mut self) -> Step {
        self.seal();
        self.send().map_err(|_| Status::SinkBusy)
    }

    /// Reserves for a long record. One that fits a frame easily is not split.
    pub(super) fn reserve_long(&mut self, setting: &Setting, len: usize) -> Step {
        self.reserve(setting, if len < N / 2 { len + 4 } else { MAX_SHORT })
    }

    /// Writes a long record whose body is the `pieces` joined, over as many frames as it takes.
    #[inline(never)]
    pub(super) fn put_long(&mut self, setting: &Setting, mut tag: u8, pieces: &[&[u8]]) -> Step {
        let total: usize = pieces.iter().map(|piece| piece.len()).sum();
        let mut done = 0;
        loop {
            // After the first piece the frame is full, so any length opens the next.
            self.reserve_long(setting, total - done)?;
            self.flags |= frame::DEFINES;
            self.put(|out| {
                out.byte(tag).varint((total - done) as u64);
                let (start, mut skip) = (out.len(), done);
                for piece in pieces {
                    out.bytes(piece.get(skip..).unwrap_or_default());
                    skip = skip.saturating_sub(piece.len());
                }
                done += out.len() - start;
            });
            if done == total {
                return Ok(());
            }
            tag = record::MORE;
        }
    }

    fn open(&mut self, setting: &Setting) {
        let header = Header {
            boot: self.boot,
            link: self.link,
            run: setting.origin.run,
            stream: setting.origin.stream,
            sequence: self.sequence,
            position: self.position,
            trace: self.trace,
            ticks: self.ticks,
            hz: setting.hz,
            anchor: setting.anchor.map(Timestamp::unix_nanos),
        };
        self.flags |= u8::from(header.anchor.is_some()) * frame::ANCHORED;
        if let Some(links) = self.bytes.get_mut(PREFIX_LEN..).and_then(<[u8]>::first_chunk_mut) {
            *links = header.links();
        }
        let mut out =
            Writer::new(&mut self.bytes).after(SETTING_AT + usize::from(self.setting_len));
        if self.setting_len == 0 {
            header.write_setting(&mut out);
            self.setting_len = (out.len() - SETTING_AT) as u8;
        }
        header.write_place(&mut out);
        self.fill = out.len() as u32;
        self.entered = NameKey::NONE;
        self.explicit = 0;
        self.enter(State::Open);
    }

    fn enter(&mut self, state: State) {
        compiler_fence(Ordering::Release);
        self.state = state;
        compiler_fence(Ordering::SeqCst);
    }

    /// Ends the open frame, if there is one, and offers it to the sink.
    #[inline(never)]
    pub(super) fn seal(&mut self) {
        if self.state != State::Open {
            return;
        }
        (self.sealed, self.sent) = (self.len() + CHECK_LEN, 0);
        self.link = frame::seal(
            self.bytes.get_mut(..self.sealed).unwrap_or_default(),
            frame::VERSION,
            self.flags,
        );
        self.enter(State::Sealed);
        if self.sequence == 0 {
            self.boot = self.link;
        }
        self.sequence += 1;
        self.position = self.position();
        self.until_repeat = self.until_repeat.max(0) - self.sealed as i32;
        self.unflushed = core::mem::take(&mut self.flags) & frame::FLUSHED == 0;
        self.fill = N as u32;
        // Whoever needs the buffer next tries again and reports a failure.
        let _ = self.send();
    }

    /// Hands the sealed frame, if there is one, to the sink.
    #[inline(never)]
    pub(super) fn send(&mut self) -> Result<(), Error<W::Error>> {
        if self.state == State::Sealed {
            let frame = self.bytes.get(..self.sealed).unwrap_or_default();
            push(&mut self.sink, frame, &mut self.sent)?;
            self.bytes_sent += self.sealed as u64;
            self.enter(State::Empty);
        }
        Ok(())
    }

    /// Ends with a frame that says it was flushed, and shows every loss so far.
    pub(super) fn flush(&mut self, setting: &Setting) -> Result<(), Error<W::Error>> {
        self.send()?;
        if self.state == State::Empty && self.unflushed {
            self.open(setting);
        }
        self.finish()
    }

    /// Sends what is committed, whatever step was broken into. It opens no frame, since the
    /// header's fields may be half updated, and a frame that was being sent goes out anew.
    pub(super) fn salvage(&mut self) {
        self.sent = 0;
        let _ = self.finish();
    }

    fn finish(&mut self) -> Result<(), Error<W::Error>> {
        if self.state == State::Open {
            self.flags |= frame::FLUSHED;
            self.seal();
        }
        self.send()?;
        self.sink.flush().map_err(Error::Sink)
    }
}
