//! The bytes that programs have in memory from their start, found by address.

use std::path::Path;

use object::{Object, ObjectKind, ObjectSection};

use super::elf;
use crate::error::{Error, Result};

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

/// The allocated sections of an ELF file.
#[derive(Default)]
pub(crate) struct Constants {
    sections: Vec<Section>,
}

impl Constants {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let bytes = elf::open(path)?;
        let file = elf::parse(&bytes)?;
        let is_fixed = file.kind() == ObjectKind::Executable;
        let mut room = path.metadata()?.len();
        let mut sections = Vec::new();
        for section in file.sections().filter(elf::is_loaded) {
            let bytes: Vec<u8> = section.data().map_err(Error::malformed)?.into();
            room = (room.checked_sub(bytes.len() as u64))
                .ok_or_else(|| Error::malformed("its sections overlap"))?;
            sections.push(Section { address: section.address() as u32, is_fixed, bytes });
        }
        Ok(Self { sections })
    }

    /// The `len` bytes that a program had at an address with these low bits, if `is_right` knows them.
    pub(crate) fn find(
        &self,
        address: u32,
        len: usize,
        is_right: impl Fn(&[u8]) -> bool,
    ) -> Option<&[u8]> {
        // An empty constant may have any address.
        if len == 0 {
            return is_right(&[]).then_some(&[]);
        }
        let mut candidates = self.sections.iter().flat_map(|it| it.candidates(address, len));
        candidates.find(|bytes| is_right(bytes))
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
            let constants = Constants { sections };
            constants.find(address, 4, |bytes| bytes == b"text").is_some()
        };
        let addresses = [0x1010, 0x0010, 0x5555_7010, 0x1011];
        assert_eq!(addresses.map(|it| find(true, it)), [true, false, false, false]);
        assert_eq!(addresses.map(|it| find(false, it)), [true, true, true, false]);
    }
}
