//! Names what is no log, and says what to do.

use bxes_encoder::wire::frame::MARKER;

use crate::bytes::{Marked, glance};

const ONLY_WRITTEN: &str =
    "which is written and not read; give the capture or log that it was made from";

pub(crate) const LINE_STAMPS: &str = "a terminal put a timestamp behind each line end in the frames; \
    switch its timestamps off, or capture with `host-tools collect`";

/// What a file is that starts with these bytes.
const MAGIC: &[(&[u8], &str)] = &[
    (b"\x7fELF", "a program; to name a capture's addresses with it, give it as --elf"),
    (b"\x28\xb5\x2f\xfd", "packed by zstd; unpack it first"),
    (b"\x04\x22\x4d\x18", "packed by LZ4; unpack it first"),
    (b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive; unpack it first"),
    (b"Rar!\x1a\x07", "a RAR archive; unpack it first"),
    (b"PK\x05\x06", "a zip without files"),
    (b"SQLite format 3\0", "an SQLite database; export its log as XES"),
    (b"%PDF-", "a PDF document"),
    (b"\x89PNG\r\n", "a picture"),
    (
        b"version https://git-lfs.",
        "a Git LFS pointer in place of the file; fetch that with `git lfs pull`",
    ),
];

/// Whether `line` starts like `12:00:00`, `[12:00:00.123]`, `[2024-05-30 12:00:00]` or `[  1.234]`.
fn starts_with_stamp(line: &[u8]) -> bool {
    let is_of_stamp = |byte: &&u8| byte.is_ascii_digit() || b"[ :.-/T+".contains(byte);
    let stamp: Vec<u8> = line.iter().take(40).take_while(is_of_stamp).copied().collect();
    let digits = stamp.iter().filter(|byte| byte.is_ascii_digit()).count();
    let is_closed = stamp.starts_with(b"[") && line.get(stamp.len()) == Some(&b']');
    digits >= 4 && (is_closed || stamp.iter().filter(|&&byte| byte == b':').count() >= 2)
}

/// Whether every line of `head` starts with a time, also where a line end lies among binary bytes.
pub(crate) fn has_line_stamps(head: &[u8]) -> bool {
    let lines: Vec<&[u8]> = head.split(|&byte| byte == b'\n').skip(1).take(50).collect();
    let stamped = lines.iter().filter(|line| starts_with_stamp(line)).count();
    // The last may be cut, or empty.
    stamped > 0 && stamped + 1 >= lines.len() && memchr::memmem::find(head, &MARKER).is_some()
}

fn is_binary(character: char) -> bool {
    character.is_control() && !matches!(character, '\t' | '\n' | '\r' | '\x0c' | '\x1b')
}

/// PowerShell's `>` decodes what a program prints, and saves it as UTF-16.
fn is_binary_as_utf16(head: &[u8]) -> bool {
    let text = glance(head);
    let narrow = text.chars().filter(|&it| it < '\u{100}').count();
    head.starts_with(b"\xff\xfe")
        && text.contains(is_binary)
        && 3 * narrow > 2 * text.chars().count()
}

/// What the file that starts with `head` is, where its bytes prove it. No format is tried on such a file.
pub(crate) fn proven(head: &[u8]) -> Option<String> {
    if let Some((_, what)) = MAGIC.iter().find(|(magic, _)| head.starts_with(magic)) {
        return Some((*what).into());
    }
    if head.starts_with(b"PAR1") {
        return Some(format!("Parquet, {ONLY_WRITTEN}"));
    }
    let advice =
        "capture again with `host-tools collect`, or redirect in cmd.exe or PowerShell 7.4";
    is_binary_as_utf16(head).then(|| {
        format!("binary data that Windows PowerShell's `>` rewrote as UTF-16 text; {advice}")
    })
}

fn is_table(text: &str) -> bool {
    let lines: Vec<&str> = text.lines().take(5).collect();
    let has_columns = |separator: char| lines.iter().all(|line| line.contains(separator));
    lines.len() > 1 && [',', ';', '\t'].into_iter().any(has_columns)
}

fn kind_of_text(text: &str) -> String {
    let start = text.trim_start().chars().take(1000).collect::<String>().to_lowercase();
    if start.starts_with("<!doctype html") && start.contains("<title>trace report") {
        format!("a report, {ONLY_WRITTEN}")
    } else if start.starts_with("<!doctype html")
        || start.starts_with('<') && start.contains("<html")
    {
        "a web page; if it was to be a log, download that again by its raw link".into()
    } else if start.starts_with('<') {
        "XML whose root is not the <log> of XES; export it as XES".into()
    } else if start.starts_with("{\"") || start.starts_with("{\n") || start.starts_with("[{") {
        format!("JSON, {ONLY_WRITTEN}")
    } else if is_table(text) {
        format!("a CSV table, {ONLY_WRITTEN}, or save it as XES with pm4py")
    } else {
        "text with no frames in it; see that the firmware's trace goes to this port".into()
    }
}

/// What the file that starts with `head` seems to be, once no format has taken it.
pub(crate) fn describe(head: &[u8]) -> String {
    if let Some(what) = proven(head) {
        return what;
    }
    let text = glance(head);
    let replaced = "\u{fffd}\u{fffd}".as_bytes();
    if has_line_stamps(head) {
        format!("a capture that cannot be read: {LINE_STAMPS}")
    } else if !text.contains(is_binary) {
        kind_of_text(&text)
    } else if Marked::of(head).is_none_or(|it| !it.is_wide())
        && memchr::memmem::find(head, replaced).is_some()
    {
        "binary data that was saved as UTF-8 text; capture it again, with `host-tools collect`"
            .into()
    } else {
        "binary data with no frames in it; a defmt capture needs --elf, and a serial one the right baud rate".into()
    }
}
