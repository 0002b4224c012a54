//! An archive's cluster, index and data file. `|||` stands between them.
#![no_main]

use bxes_host_tools::{Log, archive};
use sha2::{Digest, Sha256};

fn hash(bytes: &[u8]) -> u64 {
    u64::from_be_bytes(Sha256::digest(bytes)[..8].try_into().unwrap()) & u64::MAX >> 1
}

/// Files refer to each other by hash, so references follow the mutations.
fn refer(bytes: &mut [u8], old: &[u8], new: u64) {
    for at in 0..bytes.len().saturating_sub(7) {
        if bytes[at..at + 8] == *old {
            bytes[at..at + 8].copy_from_slice(&new.to_be_bytes());
        }
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut files = host_tools_fuzz::split(bytes).map(Vec::from);
    let [mut cluster, mut index, data] = [(); 3].map(|()| files.next().unwrap_or_default());
    // In CBOR, 0x1b comes before a number of eight bytes.
    let hashes = |key: &[u8]| {
        cluster.windows(key.len() + 8).find_map(|it| it.strip_prefix(key)).map(Vec::from)
    };
    if let (Some(of_data), Some(of_index)) =
        (hashes(b"data_files\x81\x1b"), hashes(b"index_files\x81\x1b"))
    {
        refer(&mut index, &of_data, hash(&data));
        refer(&mut cluster, &of_data, hash(&data));
        refer(&mut cluster, &of_index, hash(&index));
    }
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path();
    std::fs::create_dir(root.join("objects")).unwrap();
    for (bytes, extension) in [(cluster, "grc"), (index, "gri"), (data, "grd")] {
        std::fs::write(root.join(format!("{:016x}.{extension}", hash(&bytes))), bytes).unwrap();
    }
    for entry in archive::list(root, &Default::default(), None, None).unwrap_or_default() {
        let _ = archive::get(root, &entry.id, Some(&root.join(".out")), true);
    }
    let _ = archive::verify(root);
    host_tools_fuzz::exercise(Log::open([root], &host_tools_fuzz::options()), 0);
});
