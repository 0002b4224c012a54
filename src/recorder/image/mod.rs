//! What the linker says of the program: its build id, and its tables of sites.
//!
//! Firmware has these from `bxes.x`, and a program on Linux has them by itself. The symbols are weak,
//! so a program without them links, and has no id and empty tables.
#![allow(unsafe_code)]

use crate::wire::frame::Build;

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
                concat!(".weak ", stringify!($symbol), " /* {0} */"),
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
pub(super) enum Table {
    Calls,
    Events,
}

impl Table {
    /// The place of the entry at `address`, and how many entries of `size` bytes there are. One that
    /// lies outside gets a place beyond those.
    #[inline]
    pub(super) fn find(self, address: usize, size: usize) -> (usize, usize) {
        let (start, stop) = match self {
            Self::Calls => (address_of!(__start_bxes_calls), address_of!(__stop_bxes_calls)),
            Self::Events => (address_of!(__start_bxes_events), address_of!(__stop_bxes_events)),
        };
        (address.wrapping_sub(start) / size, stop.wrapping_sub(start) / size)
    }
}

/// This program.
#[inline]
pub(super) fn build() -> Build {
    Build { id: build_id(), has_names_only_in_elf: false }
}

#[cfg(not(target_os = "linux"))]
#[inline]
fn build_id() -> Option<[u8; 4]> {
    let id = core::ptr::with_exposed_provenance::<[u8; 4]>(address_of!(bxes_build_id));
    // SAFETY: the linker script defines it only where an id of at least four bytes lies.
    unsafe { id.as_ref() }.copied()
}

#[cfg(target_os = "linux")]
fn build_id() -> Option<[u8; 4]> {
    let start = address_of!(__ehdr_start);
    // SAFETY: the linker defines it only where the file's header is loaded.
    unsafe { linux::build_id(start) }
}

#[cfg(target_os = "linux")]
mod linux;
