//! Finding frames in a live defmt channel, with no ELF file to say which messages hold them.

use crate::formats::frames::Piece;
use crate::input::defmt::{MOST_MESSAGE, payload, unstuffed};

#[derive(Default)]
pub(super) struct Defmt {
    /// The message whose end has not come.
    partial: Vec<u8>,
}

impl Defmt {
    /// Takes the next bytes of the link, and returns the frames in the messages that they end.
    pub(super) fn frames(&mut self, bytes: &[u8]) -> Vec<Vec<u8>> {
        let mut frames = Vec::new();
        for part in bytes.split_inclusive(|&byte| byte == 0) {
            if self.partial.len() < MOST_MESSAGE {
                self.partial.extend_from_slice(part);
            }
            if part.ends_with(&[0]) {
                self.partial.pop();
                // No shorter message holds a frame, and plain frames are full of zeros.
                let message =
                    Some(&self.partial).filter(|it| it.len() > 16).and_then(|it| unstuffed(it));
                let bytes = message.as_deref().and_then(payload).unwrap_or_default();
                if let Piece::Frame(len) = Piece::of(bytes, true) {
                    frames.push(bytes[..len].to_vec());
                }
                self.partial.clear();
            }
        }
        frames
    }
}
