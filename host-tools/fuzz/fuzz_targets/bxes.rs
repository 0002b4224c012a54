//! Single-file bxes: as it is, and inside a zip as the ficus dialect has it.
#![no_main]

use std::io::Write;

use flate2::{Compression, write::DeflateEncoder};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    host_tools_fuzz::read(bytes);
    let mut crc = flate2::Crc::new();
    crc.update(bytes);
    let header =
        [&b"PK\x03\x04\x14\0\0\0\x08\0\0\0\0\0"[..], &crc.sum().to_le_bytes(), &[0; 12]].concat();
    let mut zip = DeflateEncoder::new(header, Compression::none());
    zip.write_all(bytes).unwrap();
    host_tools_fuzz::read(&[&zip.finish().unwrap()[..], b"PK\x01\x02"].concat());
});
