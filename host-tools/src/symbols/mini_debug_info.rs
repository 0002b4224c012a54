//! MiniDebugInfo: an ELF file with only symbols, packed with xz in the section `.gnu_debugdata`.

use std::io::Read;

use object::ObjectSection;

use crate::error::{Error, Result};

/// Bounds both the decoder's memory and the unpacked file.
const MOST_MIB: u32 = 256;

pub(super) fn unpack<'a>(section: &impl ObjectSection<'a>) -> Result<Vec<u8>> {
    let packed = section.data().map_err(Error::malformed)?;
    let mut reader = lzma_rust2::XzReader::new_mem_limit(packed, true, MOST_MIB << 10)
        .take(u64::from(MOST_MIB) << 20);
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes)?;
    if reader.limit() == 0 {
        return Err(Error::malformed(format_args!("it takes more than {MOST_MIB} MiB")));
    }
    Ok(bytes)
}
