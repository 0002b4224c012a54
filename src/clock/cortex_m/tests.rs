//! The cycle counter against a model of its registers, since QEMU has none.

extern crate std;

use self::registers::{CHIP, Chip};
use super::CycleClock;
use crate::{Encoder, Frames};

pub(super) mod registers {
    use core::cell::RefCell;

    /// A Cortex-M7, on which each access takes a cycle.
    #[derive(Default)]
    pub(super) struct Chip {
        pub(super) has_counter: bool,
        pub(super) is_unlocked: bool,
        pub(super) debug_control: u32,
        pub(super) control: u32,
        pub(super) cycles: u32,
    }

    impl Chip {
        fn is_tracing(&self) -> bool {
            self.debug_control & 1 << 24 != 0
        }

        pub(super) fn pass(&mut self, cycles: u32) {
            if self.has_counter && self.is_tracing() && self.control & 1 != 0 {
                self.cycles = self.cycles.wrapping_add(cycles);
            }
        }
    }

    super::std::thread_local!(pub(super) static CHIP: RefCell<Chip> = RefCell::default());

    pub(in super::super) fn require_cortex_m() {}

    pub(in super::super) fn read(address: usize) -> u32 {
        CHIP.with_borrow_mut(|chip| {
            chip.pass(1);
            match address {
                0xe000_edfc => chip.debug_control,
                0xe000_1000 => chip.control,
                0xe000_1004 => chip.cycles,
                _ => panic!("a read of {address:#x}"),
            }
        })
    }

    pub(in super::super) fn write(address: usize, value: u32) {
        CHIP.with_borrow_mut(|chip| match address {
            0xe000_edfc => chip.debug_control = value,
            0xe000_1fb0 => chip.is_unlocked = chip.is_tracing() && value == 0xc5ac_ce55,
            0xe000_1000 if chip.is_unlocked => chip.control = value,
            _ => panic!("a write to {address:#x}"),
        });
    }
}

#[test]
fn it_starts_and_keeps_what_a_debugger_has_set() {
    let (debug_control, control) = (0x401, 0x4000_1000);
    CHIP.set(Chip { has_counter: true, debug_control, control, cycles: 500, is_unlocked: false });
    assert!(CycleClock::start(1).is_some());
    let chip = CHIP.take();
    assert_eq!((chip.debug_control, chip.control, chip.cycles), (0x100_0401, 0x4000_1001, 502));
}

#[test]
fn a_counter_that_stands_still_is_no_clock() {
    assert!(CycleClock::start(1).is_none());
}

#[test]
fn time_goes_on_over_its_wraps() {
    CHIP.set(Chip { has_counter: true, cycles: u32::MAX - 10, ..Chip::default() });
    let mut memory = [0; 512];
    let mut log = Encoder::new(Frames::new(&mut memory[..]), CycleClock::start(1000).unwrap(), 1);
    log.enter("first");
    let start = log.last_ticks();
    for _ in 0..5 {
        CHIP.with_borrow_mut(|chip| chip.pass(4_000_000_000 - 1));
        log.enter("later");
    }
    assert_eq!(log.last_ticks() - start, 20_000_000_000);
}
