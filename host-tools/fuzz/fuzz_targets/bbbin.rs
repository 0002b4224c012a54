//! BBBin, whole and through its index.
#![no_main]

use bxes_host_tools::Log;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    host_tools_fuzz::read(bytes);
    let mut options = host_tools_fuzz::options();
    options.shape.since = "1us".parse().ok();
    host_tools_fuzz::exercise(Log::read(bytes, &options), 0);
});
