//! Whether the compiler's hooks record. This is all of them that firmware without hooks links.
//!
//! A hook may run before RAM is set up, so it trusts nothing until one word holds a key. The word's
//! top byte has the reasons for which a hook must look closer.

use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicU32, compiler_fence};

use crate::cpu;

/// The recorder is starting, and nothing is recorded yet.
pub const STARTING: u32 = 1 << 24;
/// One context runs a callback of the user's, and [`Arming::is_muted`] tells which.
pub const IN_CALLBACK: u32 = 2 << 24;
/// The user's clock runs.
pub const IN_CLOCK: u32 = 4 << 24;
/// It is added for each interrupt that a traced call keeps open.
pub const IN_HANDLER: u32 = 8 << 24;
pub const IN_HANDLERS: u32 = 15 * IN_HANDLER;
/// The lock is not the default one. Only the hooks' shortcut cares.
pub const OWN_LOCK: u32 = 128 << 24;

pub static ARMING: Arming = Arming { word: AtomicU32::new(0), muted: AtomicU32::new(0) };

/// The shortcut reads the first word.
#[repr(C)]
pub struct Arming {
    word: AtomicU32,
    muted: AtomicU32,
}

impl Arming {
    /// An address in the library's code. RAM that another build has left rarely holds the same.
    #[inline(always)]
    fn key() -> u32 {
        cpu::mask_all as *const () as usize as u32
    }

    #[inline(always)]
    fn beyond_key(&self) -> u32 {
        self.word.load(Relaxed).wrapping_sub(Self::key())
    }

    /// Whether the hooks record, and have no reason to look closer.
    #[inline(always)]
    pub fn is_plain(&self) -> bool {
        self.beyond_key() & !OWN_LOCK == 0
    }

    /// `None` if the hooks do nothing.
    #[inline(always)]
    pub fn reasons(&self) -> Option<u32> {
        Some(self.beyond_key()).filter(|reasons| reasons << 8 == 0)
    }

    #[inline(always)]
    pub fn arm(&self, reasons: u32) {
        self.set(Self::key().wrapping_add(reasons));
    }

    #[inline(always)]
    pub fn disarm(&self) {
        self.set(0);
    }

    /// Whoever breaks into this takes back what it adds before it returns.
    #[inline(always)]
    pub fn add(&self, reason: u32) {
        self.set(self.word.load(Relaxed).wrapping_add(reason));
    }

    #[inline(always)]
    pub fn remove(&self, reason: u32) {
        self.add(reason.wrapping_neg());
    }

    #[inline(always)]
    fn set(&self, word: u32) {
        compiler_fence(SeqCst);
        self.word.store(word, Relaxed);
        compiler_fence(SeqCst);
    }

    /// Tells the code that runs from all else that may run meanwhile.
    #[inline(always)]
    fn context(actor: u16) -> u32 {
        cpu::exception() << 16 | u32::from(actor)
    }

    /// Names whose callbacks run next. Only the start and then one drain at a time call this.
    #[inline(always)]
    pub fn mute(&self, actor: u16) {
        self.muted.store(Self::context(actor), Relaxed);
    }

    #[inline(always)]
    pub fn is_muted(&self, actor: u16) -> bool {
        self.muted.load(Relaxed) == Self::context(actor)
    }
}
