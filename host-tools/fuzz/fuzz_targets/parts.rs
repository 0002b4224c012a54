//! The multiple-files layout. `|||` stands between its files.
#![no_main]

use bxes_host_tools::Log;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (folder, mut rest) = (tempfile::tempdir().unwrap(), bytes);
    for name in ["values", "kvpair", "metadata", "traces", "system_metadata"] {
        let end = rest.windows(3).position(|window| window == b"|||").unwrap_or(rest.len());
        if end > 0 {
            std::fs::write(folder.path().join(format!("{name}.bxes")), &rest[..end]).unwrap();
        }
        rest = rest.get(end + 3..).unwrap_or_default();
    }
    host_tools_fuzz::exercise(Log::open([folder.path()], &host_tools_fuzz::options()), bytes.len());
});
