//! What the linker says of the program: its build id, and its tables of sites.
//!
//! Firmware has these from `bxes.x`, and a program on Linux has them by itself. The symbols are weak,
//! so a program without them links, and has no id and empty tables.
#![allow(unsafe_code)]

use crate::wire::frame::Build;

/// The crate was built with `BXES_NAMES=elf`. Sites are not in memory then, so only their addresses
/// are of use.
pub const NAMES_IN_ELF: bool = cfg!(names_in_elf);

/// Firmware that lacks the linker script must not link, if its names are to stay out of flash.
#[cfg(all(names_in_elf, target_os = "none"))]
macro_rules! binding {
    () => {
        ".global "
    };
}

#[cfg(all(linker_symbols, not(all(names_in_elf, target_os = "none"))))]
macro_rules! binding {
    () => {
        ".weak "
    };
}

/// The address of a symbol, or 0 if the program lacks it.
#[cfg(linker_symbols)]
macro_rules! address_of {
    ($symbol:ident) => {{
        unsafe extern "C" {
            static $symbol: [u8; 0];
        }
        let mut address = (&raw const $symbol).expose_provenance();
        // SAFETY: it emits no instruction. It also keeps the compiler from taking the address for never 0.
        unsafe {
            core::arch::asm!(
                concat!(binding!(), stringify!($symbol), " /* {0} */"),
                inout(reg) address,
                options(pure, nomem, nostack, preserves_flags),
            );
        }
        address
    }};
}

#[cfg(not(linker_symbols))]
macro_rules! address_of {
    ($symbol:ident) => {
        0usize
    };
}

/// A row of sites, side by side.
#[derive(Clone, Copy)]
pub enum Table {
    Calls,
    Events,
}

impl Table {
    /// The place of the site at `address`, and how many sites there are.
    #[inline(never)]
    pub(super) fn find(self, address: usize) -> (usize, usize) {
        let stop = match self {
            Self::Calls => address_of!(__stop_bxes_calls),
            Self::Events => address_of!(__stop_bxes_events),
        };
        (self.place_of(address), self.place_of(stop))
    }

    /// The place of the site at `address`. One that lies outside gets a place beyond the last.
    #[inline]
    pub(super) fn place_of(self, address: usize) -> usize {
        const INVERSE_OF_THREE: usize = usize::MAX / 3 * 2 + 1;
        let start = match self {
            Self::Calls => address_of!(__start_bxes_calls),
            Self::Events => address_of!(__start_bxes_events),
        };
        // A site has three words, and a Cortex-M0 cannot divide. What leaves a rest becomes very large.
        let words = address.wrapping_sub(start).wrapping_mul(INVERSE_OF_THREE);
        words.rotate_right(size_of::<usize>().ilog2())
    }
}

/// This program.
#[inline]
pub(super) fn build() -> Build<&'static [u8; 4]> {
    Build { id: build_id(), has_names_only_in_elf: NAMES_IN_ELF }
}

#[cfg(not(target_os = "linux"))]
#[inline]
fn build_id() -> Option<&'static [u8; 4]> {
    let id = core::ptr::with_exposed_provenance::<[u8; 4]>(address_of!(bxes_build_id));
    // SAFETY: the linker script defines it only where an id of at least four bytes lies.
    unsafe { id.as_ref() }
}

#[cfg(target_os = "linux")]
fn build_id() -> Option<&'static [u8; 4]> {
    let start = address_of!(__ehdr_start);
    // SAFETY: the linker defines it only where the file's header is loaded.
    unsafe { linux::build_id(start) }
}

#[cfg(target_os = "linux")]
mod linux;
