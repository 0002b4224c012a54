//! Recognising frames that a terminal's treatment of line ends broke.

use super::scanner::Piece;

const CR: u8 = b'\r';
const LF: u8 = b'\n';

pub(super) const ADVICE: &str = "line ends (CR and LF) in the frames were rewritten on the way; \
    capture from a raw port (`stty raw`, or `host-tools collect`) and copy files as binary";

/// Whether undoing some rewriting of line ends makes `bytes` start with an intact frame.
pub(super) fn rewritten(bytes: &[u8]) -> bool {
    let intact = |bytes: &[u8]| matches!(Piece::of(bytes, true), Piece::Frame(_));
    let is_added = |at: usize| bytes[at] == CR && bytes.get(at + 1) == Some(&LF);
    let without_cr: Vec<u8> =
        (0..bytes.len()).filter(|&at| !is_added(at)).map(|at| bytes[at]).collect();
    if intact(&without_cr) {
        return true;
    }
    // One of the two may have become the other, in any of their first few places. One changed
    // byte is ordinary damage unless the other never occurs.
    let places: Vec<usize> = memchr::memchr2_iter(CR, LF, bytes).take(8).collect();
    let mut trial = bytes.to_vec();
    let swapped = places.iter().all(|&at| bytes[at] == bytes[places[0]])
        && (1..1u32 << places.len()).any(|choice| {
            for (bit, &at) in places.iter().enumerate() {
                trial[at] = bytes[at] ^ if choice >> bit & 1 == 1 { CR ^ LF } else { 0 };
            }
            intact(&trial)
        });
    // A CR may have been dropped.
    swapped
        || !bytes.contains(&CR)
            && (2..bytes.len().min(512))
                .any(|at| intact(&[&bytes[..at], &[CR], &bytes[at..]].concat()))
}
