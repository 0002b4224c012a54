//! Embassy with a thread executor and an interrupt executor, and a task that drains the ring.
//! It is traced through Embassy's own hooks, or with the feature `rtos-trace` through that crate.
#![no_std]
#![no_main]

use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bxes_encoder::{SysTickClock, event, recorder, scope};
use cortex_m::interrupt::InterruptNumber;
use cortex_m_rt::exception;
use embassy_executor::{InterruptExecutor, Spawner};
use embassy_futures::yield_now;
use embassy_sync::blocking_mutex::raw::CriticalSectionRawMutex;
use embassy_sync::signal::Signal;
use firmware_example::board::{self, Uart};
use firmware_example::plant::Tank;

firmware_example::fail_on_panic!();

recorder!(RECORDER: SysTickClock, 4096);
#[cfg(feature = "embassy")]
bxes_encoder::embassy_hooks!(RECORDER);
#[cfg(feature = "rtos-trace")]
bxes_encoder::rtos_trace_hooks!(RECORDER);

static URGENT: InterruptExecutor = InterruptExecutor::new();
static ALARM: Signal<CriticalSectionRawMutex, ()> = Signal::new();
static DONE: AtomicBool = AtomicBool::new(false);

/// An interrupt that nothing else uses. A real project takes it from its HAL.
#[derive(Clone, Copy)]
struct Spare;

// SAFETY: the board has this interrupt.
unsafe impl InterruptNumber for Spare {
    fn number(self) -> u16 {
        0
    }
}

#[exception]
unsafe fn DefaultHandler(_: i16) {
    // SAFETY: only the executor's interrupt is on, and only once it has started.
    unsafe { URGENT.on_interrupt() }
}

#[embassy_executor::task]
async fn alarm() {
    loop {
        ALARM.wait().await;
        scope!("sound");
    }
}

#[embassy_executor::task]
async fn control() {
    let mut tank = Tank::default();
    for step in 0..200 {
        tank.control_step();
        if step % 50 == 0 {
            scope!("raise_alarm");
            ALARM.signal(());
            cortex_m::asm::isb();
        }
        yield_now().await;
    }
    DONE.store(true, Relaxed);
    event!("done");
}

#[embassy_executor::task]
async fn blink() {
    for _ in 0..10 {
        scope!("led_on");
        yield_now().await;
    }
}

#[embassy_executor::main]
async fn main(spawner: Spawner) {
    RECORDER.start(SysTickClock::start(board::HZ), 1);
    event!("booted");
    URGENT.start(Spare).spawn(alarm().unwrap());
    spawner.spawn(control().unwrap());
    spawner.spawn(blink().unwrap());

    let mut uart = Uart::start();
    while !DONE.load(Relaxed) {
        RECORDER.wait().await;
        let _ = RECORDER.drain_async(&mut uart).await;
    }
    board::exit(RECORDER.drain_async(&mut uart).await.is_ok())
}
