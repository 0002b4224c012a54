//! The lock and the clock that C gives the recorder.

use core::cell::Cell;

use bxes_encoder::recorder::internal::Lock;
use bxes_encoder::{Clock, Origin};

type Acquire = extern "C" fn() -> u32;
type Release = extern "C" fn(u32);
type Read = extern "C" fn() -> u32;

/// `bxes_port`.
#[repr(C)]
pub struct Port {
    run: u64,
    stream: u32,
    hz: u32,
    clock: Option<Read>,
    period: u32,
    lock: Option<Acquire>,
    unlock: Option<Release>,
}

impl Port {
    pub fn origin(&self) -> Origin {
        Origin::new(self.run, self.stream)
    }

    /// `None` if it lacks something that has no default here.
    pub fn clock(&self) -> Option<PortClock> {
        let is_sound = self.hz > 0 && (self.clock.is_some() || cfg!(target_arch = "arm"));
        is_sound.then_some(PortClock {
            read: self.clock,
            last: 0,
            base: 0,
            period: self.period,
            hz: self.hz,
        })
    }

    fn lock(&self) -> Option<(Acquire, Release)> {
        match (self.lock, self.unlock) {
            (None, None) => mask_all::BOTH,
            (lock, unlock) => lock.zip(unlock),
        }
    }
}

/// The default lock, which masks all interrupts of this core.
#[cfg(all(
    target_os = "none",
    any(target_arch = "arm", target_arch = "riscv32", target_arch = "riscv64")
))]
mod mask_all {
    use core::arch::asm;

    pub const BOTH: Option<(super::Acquire, super::Release)> = Some((acquire, release));

    extern "C" fn acquire() -> u32 {
        let before: usize;
        // SAFETY: it only masks interrupts.
        unsafe {
            #[cfg(target_arch = "arm")]
            asm!("mrs {}, PRIMASK", "cpsid i", out(reg) before, options(nostack, preserves_flags));
            #[cfg(not(target_arch = "arm"))]
            asm!("csrrci {}, mstatus, 8", out(reg) before, options(nostack));
        }
        before as u32
    }

    extern "C" fn release(before: u32) {
        // SAFETY: it only restores the mask from before.
        unsafe {
            #[cfg(target_arch = "arm")]
            asm!("msr PRIMASK, {}", in(reg) before, options(nostack, preserves_flags));
            #[cfg(not(target_arch = "arm"))]
            asm!("csrs mstatus, {}", in(reg) before as usize & 8, options(nostack));
        }
    }
}

#[cfg(not(all(
    target_os = "none",
    any(target_arch = "arm", target_arch = "riscv32", target_arch = "riscv64")
)))]
mod mask_all {
    pub const BOTH: Option<(super::Acquire, super::Release)> = None;
}

/// Before the start it does nothing, and there is then only a count of lost events to guard.
pub struct PortLock {
    acquire: Cell<Option<Acquire>>,
    release: Cell<Option<Release>>,
}

// SAFETY: the header asks that nothing records while the recorder starts, which is the one write.
unsafe impl Sync for PortLock {}

impl PortLock {
    pub const fn new() -> Self {
        Self { acquire: Cell::new(None), release: Cell::new(None) }
    }

    /// Returns false if it was set before, or `port` has no lock.
    pub fn set(&self, port: &Port) -> bool {
        let (None, Some((acquire, release))) = (self.acquire.get(), port.lock()) else {
            return false;
        };
        self.acquire.set(Some(acquire));
        self.release.set(Some(release));
        true
    }
}

// SAFETY: the header asks this of the port's functions.
unsafe impl Lock for PortLock {
    type Token = u32;

    #[inline(always)]
    fn acquire(&self) -> u32 {
        self.acquire.get().map_or(0, |acquire| acquire())
    }

    #[inline(always)]
    unsafe fn release(&self, token: u32) {
        if let Some(release) = self.release.get() {
            release(token);
        }
    }
}

/// Makes a counter of 32 bits of the port's, or else of SysTick.
#[repr(C)]
pub struct PortClock {
    read: Option<Read>,
    /// The last value of the counter.
    last: u32,
    /// The time at which the present period began, or for SysTick at which it ends.
    base: u32,
    period: u32,
    hz: u32,
}

impl PortClock {
    #[inline(never)]
    fn counter(&mut self, read: Read) -> u32 {
        let value = read();
        if value < self.last {
            self.base = self.base.wrapping_add(self.period);
        }
        self.last = value;
        self.base.wrapping_add(value)
    }
}

/// SysTick counts down, and reloads one count after it shows 0. Its flag says that it has reached 0
/// since the flag was last read. Other code may read that too, so a value that rose also counts.
#[cfg(target_arch = "arm")]
impl PortClock {
    const CONTROL: usize = 0xe000_e010;
    const RELOAD: usize = 0xe000_e014;
    const VALUE: usize = 0xe000_e018;
    const REACHED_ZERO: u32 = 1 << 16;
    /// As the last value: it was the 0 that begins the present period.
    const BEGUN: u32 = u32::MAX;

    #[inline(always)]
    fn register(address: usize) -> u32 {
        // SAFETY: the header asks for a SysTick, and for privileged code.
        unsafe { (address as *const u32).read_volatile() }
    }

    #[inline(always)]
    fn systick(&mut self) -> u32 {
        // With the flag read second, a reload between the two shows in it.
        let value = Self::register(Self::VALUE);
        let control = Self::register(Self::CONTROL);
        if control & Self::REACHED_ZERO == 0 && value.wrapping_sub(1) < self.last {
            self.last = value;
            return self.base.wrapping_sub(value);
        }
        self.systick_near_reload(value, control)
    }

    #[cold]
    #[inline(never)]
    fn systick_near_reload(&mut self, value: u32, control: u32) -> u32 {
        let period = Self::register(Self::RELOAD) + 1;
        if control & Self::REACHED_ZERO == 0 && value == 0 {
            if self.last == Self::BEGUN {
                return self.base.wrapping_sub(period);
            }
            self.last = 0;
            return self.base;
        }
        self.base = self.base.wrapping_add(period);
        let value = Self::register(Self::VALUE);
        self.last = if value == 0 { Self::BEGUN } else { value };
        self.base.wrapping_sub(self.last.min(period))
    }
}

impl Clock for PortClock {
    #[inline(always)]
    fn now(&mut self) -> u64 {
        match self.read {
            Some(read) => self.counter(read).into(),
            #[cfg(target_arch = "arm")]
            None => self.systick().into(),
            #[cfg(not(target_arch = "arm"))]
            None => 0,
        }
    }

    fn hz(&self) -> u64 {
        self.hz.into()
    }

    fn bits(&self) -> u32 {
        32
    }
}
