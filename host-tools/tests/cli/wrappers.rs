//! Files as people save them: packed, bundled, or as text.

use std::fmt::Write as _;
use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;

use crate::support::*;

const XES: &str =
    r#"<log><trace><event><string key="concept:name" value="a"/></event></trace></log>"#;

fn zip(files: &[(&str, &[u8])], method: zip::CompressionMethod) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        zip.start_file(*name, SimpleFileOptions::default().compression_method(method)).unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

fn deflated(files: &[(&str, &[u8])]) -> Vec<u8> {
    zip(files, zip::CompressionMethod::Deflated)
}

#[track_caller]
fn reads_like(wrapped: impl AsRef<[u8]>, plain: &[u8]) {
    let folder = Folder::with("wrapped", wrapped);
    folder.write("plain", plain);
    assert_eq!(folder.ok("dump wrapped --strict"), folder.ok("dump plain --strict"));
}

#[test]
fn a_zip_reads_like_its_files() {
    let (one, two) = (calls(1, 300), calls(2, 5));
    reads_like(deflated(&[("sample.xes", XES.as_bytes())]), XES.as_bytes());
    let files =
        [("run/a", &one[..]), ("__MACOSX/._a", b"\0\x05\x16\x07"), ("../b.gz", &gzip(&two))];
    for method in [zip::CompressionMethod::Stored, zip::CompressionMethod::Deflated] {
        reads_like(zip(&files, method), &[&one[..], &two].concat());
    }
}

#[test]
fn zipped_logs_and_parts_keep_their_dialect() {
    let folder = Folder::with("in", calls(1, 30));
    folder.ok("convert in -o classic.bxes");
    reads_like(deflated(&[("log", &folder.read("classic.bxes"))]), &folder.read("classic.bxes"));
    folder.ok("convert in -o ficus.bxes --dialect ficus");
    reads_like(deflated(&[("log", &folder.read("ficus.bxes"))]), &folder.read("ficus.bxes"));
    folder.ok("convert in -o parts --split --dialect ficus");
    let parts: Vec<_> = folder
        .list("parts")
        .iter()
        .map(|it| format!("parts/{it}"))
        .map(|it| (folder.read(&it), it))
        .collect();
    let files: Vec<_> = parts.iter().map(|(bytes, name)| (name.as_str(), &bytes[..])).collect();
    reads_like(deflated(&files), &folder.read("ficus.bxes"));
}

#[cfg(feature = "unpack")]
#[test]
fn a_tar_reads_like_its_files_in_any_compression() {
    let (one, two) = (calls(1, 300), calls(2, 5));
    let mut tar = tar::Builder::new(Vec::new());
    for (name, bytes) in [
        ("captures/a", &one),
        (&*"long/".repeat(30).chars().chain(['b']).collect::<String>(), &two),
    ] {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        tar.append_data(&mut header, name, &bytes[..]).unwrap();
    }
    let tar = tar.into_inner().unwrap();
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), Default::default());
    bzip2.write_all(&tar).unwrap();
    for wrapped in [gzip(&tar), bzip2.finish().unwrap(), tar] {
        reads_like(wrapped, &[&one[..], &two].concat());
    }
}

/// Its bytes are the output of `printf '<log/>' | xz`.
#[cfg(feature = "unpack")]
#[test]
fn xz_is_unpacked() {
    let hex = "fd377a585a000004e6d6b4460200210116000000742fe5a30100053c6c6f672f3e0000000c6eaecd3505940200011e06c12fa41d1fb6f37d010000000004595a";
    let bytes: Vec<u8> = (0..hex.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap())
        .collect();
    reads_like(bytes, b"<log/>");
}

fn hex(bytes: &[u8], between: &str) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().join(between)
}

fn legible(bytes: &[u8]) -> String {
    bytes.iter().map(|&byte| if (32..127).contains(&byte) { byte as char } else { '.' }).collect()
}

/// `line` gets the offset and the bytes of each line.
fn lines(bytes: &[u8], line: impl Fn(usize, &[u8]) -> String) -> String {
    bytes.chunks(16).enumerate().fold(String::new(), |mut text, (index, bytes)| {
        writeln!(text, "{}", line(16 * index, bytes)).unwrap();
        text
    })
}

fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}

fn intel_hex(at: usize, bytes: &[u8]) -> String {
    let record = [&[bytes.len() as u8, (at >> 8) as u8, at as u8, 0], bytes].concat();
    format!(":{}{:02x}", hex(&record, ""), sum(&record).wrapping_neg()).to_uppercase()
}

#[test]
fn bytes_saved_as_text_read_like_the_bytes() {
    let bytes = calls(1, 200);
    let xxd = |at, bytes: &[u8]| {
        let words: Vec<_> = bytes.chunks(2).map(|word| hex(word, "")).collect();
        format!("{at:08x}: {:39}  {}", words.join(" "), legible(bytes))
    };
    let canonical = |at, bytes: &[u8]| {
        let (left, right) = bytes.split_at(bytes.len().min(8));
        format!("{at:08x}  {:23}  {:23}  |{}|", hex(left, " "), hex(right, " "), legible(bytes))
    };
    let s_record = |at: usize, bytes: &[u8]| {
        let record =
            [&[bytes.len() as u8 + 5][..], &(0x2000_0000 + at as u32).to_be_bytes(), bytes]
                .concat();
        format!("S3{}{:02x}", hex(&record, ""), !sum(&record)).to_uppercase()
    };
    for text in [
        lines(&bytes, xxd),
        lines(&bytes, canonical) + &format!("{:08x}\n", bytes.len()),
        lines(&bytes, |_, bytes| hex(bytes, "")),
        lines(&bytes, |_, bytes| hex(bytes, " ").to_uppercase()),
        lines(&bytes, intel_hex) + ":00000001FF\n",
        lines(&bytes, s_record),
        lines(&bytes, |_, bytes| {
            format!("0.001 INFO  bxes:{bytes:?}\n└─ app::main @ src/main.rs:12")
        }),
    ] {
        reads_like(&text, &bytes);
        reads_like(text.replace('\n', "\r"), &bytes);
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        reads_like(windows.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(), &bytes);
    }
}

#[test]
fn a_damaged_line_of_text_is_a_loss() {
    let text = lines(&calls(1, 200), intel_hex).replacen(":10014000", ":10014001", 1);
    Folder::with("in", text).fails("verify in", 1, "lines of bytes that are damaged: 1");
}

#[test]
fn a_cut_zip_keeps_what_came_before_and_warns() {
    let zipped =
        zip(&[("a", &calls(1, 5)), ("b", &calls(2, 5000))], zip::CompressionMethod::Stored);
    let report = Folder::with("in", &zipped[..zipped.len() / 2]).json("stats in");
    assert!(
        report["events"].as_u64() > Some(4000)
            && report["warnings"][0].to_string().contains("cut short")
    );
}

#[test]
fn any_output_can_be_gzipped() {
    let folder = Folder::with("in", calls(1, 3));
    folder.ok("convert in -o out.json.gz");
    let unzipped =
        std::io::read_to_string(flate2::read::GzDecoder::new(&folder.read("out.json.gz")[..]));
    assert_eq!(unzipped.unwrap(), folder.ok("convert in -o - --to timeline"));
}
