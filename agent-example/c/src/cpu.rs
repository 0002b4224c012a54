//! The few instructions that the library needs of a Cortex-M or a RISC-V.

#[cfg(known_cpu)]
use core::arch::asm;

/// The default lock, which masks all interrupts of this core. On other processors it does nothing.
#[inline(always)]
pub extern "C" fn mask_all() -> u32 {
    #[allow(unused_mut, unused_assignments)]
    let mut before = 0_usize;
    // SAFETY: it only masks interrupts.
    #[cfg(known_cpu)]
    unsafe {
        #[cfg(target_arch = "arm")]
        asm!("mrs {}, PRIMASK", "cpsid i", out(reg) before, options(nostack, preserves_flags));
        #[cfg(not(target_arch = "arm"))]
        asm!("csrrci {}, mstatus, 8", out(reg) before, options(nostack));
    }
    before as u32
}

#[cfg_attr(not(known_cpu), expect(unused_variables))]
#[inline(always)]
pub extern "C" fn restore_mask(before: u32) {
    // SAFETY: it only restores the mask from before.
    #[cfg(known_cpu)]
    unsafe {
        #[cfg(target_arch = "arm")]
        asm!("msr PRIMASK, {}", in(reg) before, options(nostack, preserves_flags));
        #[cfg(not(target_arch = "arm"))]
        asm!("csrs mstatus, {}", in(reg) before as usize & 8, options(nostack));
    }
}

/// The number of the exception that a Cortex-M handles, or 0. Other processors do not tell.
#[inline(always)]
pub fn exception() -> u32 {
    #[allow(unused_mut, unused_assignments)]
    let mut number = 0;
    // SAFETY: it only reads a register.
    #[cfg(all(known_cpu, target_arch = "arm"))]
    unsafe {
        asm!("mrs {}, IPSR", out(reg) number, options(nomem, nostack, preserves_flags));
    }
    number
}

/// The address of a Cortex-M's reset handler, or 0.
#[inline(always)]
pub fn reset_handler() -> usize {
    #[allow(unused_mut, unused_assignments)]
    let mut address = 0;
    // SAFETY: it reads VTOR, which is 0 on a core without one, and the second word of that table.
    #[cfg(all(known_cpu, target_arch = "arm"))]
    unsafe {
        address = 0xe000_ed08;
        asm!("ldr {0}, [{0}]", "ldr {0}, [{0}, #4]", inout(reg) address, options(readonly, nostack));
    }
    address
}
