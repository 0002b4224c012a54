//! gzip, xz, bzip2, zip, tar, and bytes saved as text, from a stream and from a file.
#![no_main]

use bxes_host_tools::Log;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    host_tools_fuzz::read(bytes);
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    host_tools_fuzz::exercise(Log::open([file.path()], &host_tools_fuzz::options()), bytes.len());
});
