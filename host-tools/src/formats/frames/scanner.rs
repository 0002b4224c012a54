//! Finding intact frames in a stream of bytes.

use bxes_encoder::wire::frame::{self, MARKER, PREFIX_LEN};

/// What some bytes start with.
pub(crate) enum Piece {
    /// An intact frame of this length.
    Frame(usize),
    /// A marker that starts no intact frame.
    Broken,
    /// This many bytes without a marker.
    Noise(usize),
    /// It takes this many bytes to tell.
    Need(usize),
}

impl Piece {
    /// The same bytes give the same pieces however they arrive, but for how noise is divided.
    /// Each marker costs at most one frame's check, so the work is linear in any noise.
    #[inline]
    pub(crate) fn of(bytes: &[u8], at_end: bool) -> Self {
        let need = |len| if at_end { Self::Broken } else { Self::Need(len) };
        match bytes {
            [] => return Self::Need(1),
            [first] if *first == MARKER[0] => return need(PREFIX_LEN),
            _ if bytes.starts_with(&MARKER) => {}
            [_, rest @ ..] => {
                return Self::Noise(1 + memchr::memchr(MARKER[0], rest).unwrap_or(rest.len()));
            }
        }
        let Some(&prefix) = bytes.first_chunk() else { return need(PREFIX_LEN) };
        let Some(len) = frame::length(prefix) else { return Self::Broken };
        match bytes.get(..len) {
            None => need(len),
            Some(bytes) if frame::intact(bytes) => Self::Frame(len),
            Some(_) => Self::Broken,
        }
    }
}

/// Whether noise can be what a program printed.
pub(crate) fn is_text(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| matches!(byte, 0x07..=0x0d | 0x1b | 0x20..=0x7e | 0x80..=0xf4))
}
