//! The bytes that programs have in memory from their start, found by address.

use std::fs::File;
use std::path::{Path, PathBuf};

use object::elf::SHF_ALLOC;
use object::{Object, ObjectKind, ObjectSection, ReadCache, SectionFlags};

use crate::error::{Error, InFile, Result};

/// A loader moves a position-independent program by a multiple of this.
const PAGE: u32 = 4096;

struct Section {
    /// The low 32 bits.
    address: u32,
    /// It always lies at that address.
    is_fixed: bool,
    bytes: Vec<u8>,
}

impl Section {
    /// Each run of `len` bytes that may have been loaded at `address`.
    fn candidates(&self, address: u32, len: usize) -> impl Iterator<Item = &[u8]> {
        let offset = address.wrapping_sub(self.address);
        let (first, count) = if self.is_fixed { (offset, 1) } else { (offset % PAGE, usize::MAX) };
        let starts = (first as usize..self.bytes.len()).step_by(PAGE as usize).take(count);
        starts.map_while(move |start| self.bytes[start..].get(..len))
    }
}

fn allocated_sections(path: &Path) -> Result<Vec<Section>> {
    let bytes = ReadCache::new(File::open(path)?);
    let file = object::File::parse(&bytes).map_err(Error::malformed)?;
    let is_fixed = file.kind() == ObjectKind::Executable;
    let mut sections = Vec::new();
    for section in file.sections() {
        if matches!(section.flags(), SectionFlags::Elf { sh_flags, .. } if sh_flags.contains(SHF_ALLOC))
        {
            let bytes = section.data().map_err(Error::malformed)?.into();
            sections.push(Section { address: section.address() as u32, is_fixed, bytes });
        }
    }
    Ok(sections)
}

/// The allocated sections of some ELF files, which are read when they are first needed.
pub(crate) struct Constants {
    unread: Vec<PathBuf>,
    sections: Vec<Section>,
}

impl Constants {
    pub(super) fn of(files: Vec<PathBuf>) -> Self {
        Self { unread: files, sections: Vec::new() }
    }

    /// The `len` bytes that a program had at an address with these low bits, if `is_right` knows them.
    pub(crate) fn find(
        &mut self,
        address: u32,
        len: usize,
        is_right: impl Fn(&[u8]) -> bool,
    ) -> Result<Option<&[u8]>> {
        // An empty constant may have any address.
        if len == 0 {
            return Ok(is_right(&[]).then_some(&[]));
        }
        for path in self.unread.drain(..) {
            self.sections.extend(allocated_sections(&path).in_file(&path)?);
        }
        let mut candidates = self.sections.iter().flat_map(|it| it.candidates(address, len));
        Ok(candidates.find(|bytes| is_right(bytes)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_position_independent_section_moves_and_only_by_whole_pages() {
        let find = |is_fixed, address| {
            let mut bytes = vec![0; 0x2004];
            bytes[0x2000..].copy_from_slice(b"text");
            let sections = vec![Section { address: 0xffff_f010, is_fixed, bytes }];
            let mut constants = Constants { unread: Vec::new(), sections };
            constants.find(address, 4, |bytes| bytes == b"text").unwrap().is_some()
        };
        let addresses = [0x1010, 0x0010, 0x5555_7010, 0x1011];
        assert_eq!(addresses.map(|it| find(true, it)), [true, false, false, false]);
        assert_eq!(addresses.map(|it| find(false, it)), [true, true, true, false]);
    }
}
