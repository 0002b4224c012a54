//! What each released format version stored must open whole in every later release.
//!
//! The files in `tests/captures` are never made again. A new version adds its own. A capture whose
//! names are only in the ELF file has that beside it, stripped of all but its sites.

use bxes_host_tools::{Format, Log, ReadOptions, WriteOptions};

#[test]
fn every_stored_capture_opens_as_it_did() {
    let mut checked = 0;
    for entry in std::fs::read_dir("tests/captures").unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|extension| extension == "txt") {
            let mut reading = ReadOptions::default();
            reading.elf.extend(Some(path.with_extension("elf")).filter(|elf| elf.exists()));
            let log = Log::open([path.with_extension("")], &reading).unwrap();
            let (mut options, mut dump) = (WriteOptions::default(), Vec::new());
            options.format = Some(Format::Text);
            log.write(&mut dump, &options).unwrap();
            let expected = std::fs::read_to_string(&path).unwrap();
            assert_eq!(String::from_utf8(dump).unwrap(), expected, "{}", path.display());
            checked += 1;
        }
    }
    assert!(checked >= 16);
}
