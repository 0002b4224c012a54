//! The lock and the clock that C gives the recorder.

use core::cell::Cell;

use bxes_encoder::recorder::internal::Lock;
use bxes_encoder::{Clock, Origin};

use crate::cpu;

type Acquire = extern "C" fn() -> u32;
type Release = extern "C" fn(u32);
pub type Read = extern "C" fn() -> u32;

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
            (None, None) if cfg!(known_cpu) => Some((cpu::mask_all, cpu::restore_mask)),
            (lock, unlock) => lock.zip(unlock),
        }
    }
}

/// A value that only the start writes, or a hook that the start's own calls reach.
pub struct Shared<T>(Cell<T>);

// SAFETY: the header asks that nothing records while the recorder starts, so no one else reads it then.
unsafe impl<T> Sync for Shared<T> {}

impl<T: Copy> Shared<T> {
    pub const fn new(value: T) -> Self {
        Self(Cell::new(value))
    }

    #[inline(always)]
    pub fn get(&self) -> T {
        self.0.get()
    }

    /// The compiler does not guess what this gives, and so links no function for its sake.
    #[inline(always)]
    pub fn get_unseen(&self) -> T {
        // SAFETY: it is the cell's own value.
        unsafe { self.0.as_ptr().read_volatile() }
    }

    #[inline(always)]
    pub fn set(&self, value: T) {
        self.0.set(value);
    }
}

/// Before the start it does nothing, and there is then only a count of lost events to guard.
pub struct PortLock {
    acquire: Shared<Option<Acquire>>,
    release: Shared<Option<Release>>,
}

impl PortLock {
    pub const fn new() -> Self {
        Self { acquire: Shared::new(None), release: Shared::new(None) }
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

    /// Whether it is the default one. Where two addresses of one function differ, it says no.
    #[inline(always)]
    pub fn masks_all(&self) -> bool {
        self.acquire.get().is_some_and(|it| core::ptr::fn_addr_eq(it, cpu::mask_all as Acquire))
    }

    /// During the start: calls the port's functions once.
    #[inline(always)]
    pub fn try_out(&self) {
        // SAFETY: it is the latest hold.
        unsafe { self.release(self.acquire()) };
    }

    /// During the start: puts the default lock in the place of the port's.
    pub fn mask_all_instead(&self) {
        self.acquire.set(Some(cpu::mask_all));
        self.release.set(Some(cpu::restore_mask));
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
    pub read: Option<Read>,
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
