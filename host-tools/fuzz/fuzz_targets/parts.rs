//! The multiple-files layout. `|||` stands between its files.
#![no_main]

use bxes_host_tools::Log;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (folder, names) = (
        tempfile::tempdir().unwrap(),
        ["values", "kvpair", "metadata", "traces", "system_metadata"],
    );
    for (name, file) in
        names.iter().zip(host_tools_fuzz::split(bytes)).filter(|(_, file)| !file.is_empty())
    {
        std::fs::write(folder.path().join(format!("{name}.bxes")), file).unwrap();
    }
    host_tools_fuzz::exercise(Log::open([folder.path()], &host_tools_fuzz::options()), bytes.len());
});
