//! The counters that a Cortex-M has of its own.
//!
//! None of them reads SysTick's control register, since that clears a flag which delays wait for.

use self::registers::{read, write};
use super::Clock;

const SYSTICK_CONTROL: usize = 0xe000_e010;
const SYSTICK_RELOAD: usize = 0xe000_e014;
const SYSTICK_VALUE: usize = 0xe000_e018;
const SYSTICK_BITS: u32 = 24;

/// A Cortex-M's SysTick, for firmware that has no other use for it.
///
/// It wraps after 2²⁴ cycles, which is 0.26 s at 64 MHz. Most chips keep it running in a light sleep.
#[derive(Clone, Copy, Debug)]
pub struct SysTickClock {
    hz: u32,
}

impl SysTickClock {
    /// Makes SysTick run through all its values, with no interrupt. `hz` is the processor's rate.
    #[inline]
    pub fn start(hz: u32) -> Self {
        const ENABLE: u32 = 1;
        const PROCESSOR_CLOCK: u32 = 1 << 2;
        registers::require_cortex_m();
        write(SYSTICK_RELOAD, (1 << SYSTICK_BITS) - 1);
        write(SYSTICK_VALUE, 0);
        write(SYSTICK_CONTROL, ENABLE | PROCESSOR_CLOCK);
        // A reading before the first reload would put tick 0 a whole wrap back.
        changes(SYSTICK_VALUE, 0);
        Self { hz }
    }
}

impl Clock for SysTickClock {
    #[inline(always)]
    fn now(&mut self) -> u64 {
        read(SYSTICK_VALUE).into()
    }

    #[inline]
    fn hz(&self) -> u64 {
        self.hz.into()
    }

    #[inline]
    fn bits(&self) -> u32 {
        SYSTICK_BITS
    }

    #[inline]
    fn counts_down(&self) -> bool {
        true
    }
}

/// A Cortex-M's SysTick that an RTOS or a HAL runs for its own tick. This only reads it.
///
/// It wraps at every tick, so SysTick's handler should call `keep_time`, as [`Clock`] describes. Start
/// recording once the tick runs. The reload value must then stay as it is, which rules out a tickless
/// idle.
#[derive(Clone, Copy, Debug)]
pub struct SharedSysTickClock {
    hz: u32,
}

impl SharedSysTickClock {
    /// `hz` is the rate at which SysTick counts, which is usually the processor's.
    #[inline]
    pub fn new(hz: u32) -> Self {
        registers::require_cortex_m();
        Self { hz }
    }
}

impl Clock for SharedSysTickClock {
    #[inline(always)]
    fn now(&mut self) -> u64 {
        read(SYSTICK_VALUE).into()
    }

    #[inline]
    fn hz(&self) -> u64 {
        self.hz.into()
    }

    #[inline]
    fn bits(&self) -> u32 {
        SYSTICK_BITS
    }

    #[inline(always)]
    fn period(&self) -> Option<u64> {
        Some(u64::from(read(SYSTICK_RELOAD) % (1 << SYSTICK_BITS)) + 1)
    }

    #[inline]
    fn counts_down(&self) -> bool {
        true
    }
}

/// The cycle counter in a Cortex-M's DWT unit. The M0, M0+ and M23 have none.
///
/// It wraps after 2³² cycles, which is 67 s at 64 MHz. **On most chips it stops while the processor
/// sleeps**, and the log then leaves that time out.
#[cfg(target_has_atomic = "32")]
#[derive(Clone, Copy, Debug)]
pub struct CycleClock {
    hz: u32,
}

#[cfg(target_has_atomic = "32")]
impl CycleClock {
    const DEBUG_CONTROL: usize = 0xe000_edfc;
    const CONTROL: usize = 0xe000_1000;
    const CYCLES: usize = 0xe000_1004;
    const LOCK: usize = 0xe000_1fb0;

    /// Starts the counter, or leaves it running from where it is. `hz` is the processor's rate.
    ///
    /// Returns `None` if it does not count, as on a chip without one and in QEMU.
    #[inline]
    pub fn start(hz: u32) -> Option<Self> {
        const TRACE_ENABLE: u32 = 1 << 24;
        const COUNT_CYCLES: u32 = 1;
        const UNLOCK: u32 = 0xc5ac_ce55;
        registers::require_cortex_m();
        write(Self::DEBUG_CONTROL, read(Self::DEBUG_CONTROL) | TRACE_ENABLE);
        // A Cortex-M7 ignores writes to the unit without this.
        write(Self::LOCK, UNLOCK);
        write(Self::CONTROL, read(Self::CONTROL) | COUNT_CYCLES);
        changes(Self::CYCLES, read(Self::CYCLES)).then_some(Self { hz })
    }
}

#[cfg(target_has_atomic = "32")]
impl Clock for CycleClock {
    #[inline(always)]
    fn now(&mut self) -> u64 {
        read(Self::CYCLES).into()
    }

    #[inline]
    fn hz(&self) -> u64 {
        self.hz.into()
    }

    #[inline]
    fn bits(&self) -> u32 {
        32
    }
}

/// Waits a short while for a counter that was just started to leave `value`. Returns whether it did.
#[inline]
fn changes(counter: usize, value: u32) -> bool {
    (0..100).any(|_| read(counter) != value)
}

#[cfg(not(test))]
#[allow(unsafe_code)]
mod registers {
    use core::ptr::with_exposed_provenance_mut;

    /// Fails to assemble for any other Arm processor, which no `cfg` can tell from a Cortex-M.
    #[inline(always)]
    pub(super) fn require_cortex_m() {
        // SAFETY: it reads a special register into a spare one.
        unsafe { core::arch::asm!("mrs {}, IPSR", out(reg) _, options(nomem, nostack)) };
    }

    #[inline(always)]
    pub(super) fn read(address: usize) -> u32 {
        // SAFETY: each clock's constructor requires a Cortex-M, whose architecture fixes the address.
        unsafe { with_exposed_provenance_mut::<u32>(address).read_volatile() }
    }

    #[inline(always)]
    pub(super) fn write(address: usize, value: u32) {
        // SAFETY: as in `read`. These registers govern no memory.
        unsafe { with_exposed_provenance_mut::<u32>(address).write_volatile(value) }
    }
}

#[cfg(test)]
use self::tests::registers;

#[cfg(test)]
mod tests;
