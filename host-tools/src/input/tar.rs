//! tar.

use super::bundle::Bundle;
use super::compressed::{Bounded, damage};
use crate::bytes::Input;
use crate::error::{Error, Result};

const BLOCK: u64 = 512;

pub(super) fn unpack(input: Input, bundle: &mut Bundle) -> Result<()> {
    let mut archive = tar::Archive::new(input);
    let mut end = 0;
    for entry in archive.entries().map_err(damage)? {
        let mut entry = entry.map_err(damage)?;
        let kind = entry.header().entry_type();
        let stored = entry.header().entry_size().map_err(damage)?;
        end = entry.raw_file_position().saturating_add(stored).saturating_add(BLOCK - 1) / BLOCK
            * BLOCK;
        if !(kind.is_file() || kind.is_gnu_sparse() || kind.is_contiguous()) {
            continue;
        }
        let name = entry.path().map_err(damage)?.into_owned();
        let len = entry.size();
        bundle.add(&name, |bundle| {
            let expansion = bundle.expansion.clone();
            let copied = if kind.is_gnu_sparse() {
                bundle.copy(Bounded { decoder: &mut entry, expansion })?
            } else {
                bundle.copy(&mut entry)?
            };
            if copied < len { Err(Error::cut_short()) } else { Ok(()) }
        })?;
    }
    // A block of zeros ends it, and what compressed it has its checksum behind that.
    let mut rest = archive.into_inner();
    rest.each_block(|_| Ok(()))?;
    if rest.offset() < end + BLOCK { Err(Error::cut_short()) } else { Ok(()) }
}
