//! Captures, with their checks and links put right so that the damage reaches the decoder.
#![no_main]

use bxes_encoder::wire::frame::{self, MARKER};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (mut capture, mut at, mut boot, mut link) = (bytes.to_vec(), 0, None, 0u32);
    while let Some(&[a, b, version, flags, low, high]) = capture[at..].first_chunk() {
        let len = usize::from(u16::from_le_bytes([low, high]));
        match capture.get_mut(at..at + len) {
            // A flight recorder's mark has no links.
            Some(mark) if [a, b] == MARKER && len >= 11 && version >= 0x80 => {
                frame::seal(mark, version, flags);
                at += len;
            }
            // The top flag leaves a frame as it is.
            Some(frame) if [a, b] == MARKER && len >= 20 && flags < 0x80 => {
                frame[7..11].copy_from_slice(&boot.unwrap_or(0u32).to_le_bytes());
                if flags & 0x40 == 0 {
                    frame[11..15].copy_from_slice(&link.to_le_bytes());
                }
                link = frame::seal(frame, version, flags);
                boot.get_or_insert(link);
                at += len;
            }
            _ => at += 1,
        }
    }
    host_tools_fuzz::read(&capture);
});
