//! Embassy's executor, traced through `rtos-trace`, with a task that drains the ring.
#![no_std]
#![no_main]

use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bxes_encoder::{event, recorder, rtos_trace_hooks, scope};
use cortex_m_rt::entry;
use embassy_executor::{Executor, SpawnToken};
use embassy_futures::yield_now;
use firmware_example::board::{self, SysTick, Uart};
use firmware_example::plant::Tank;

firmware_example::fail_on_panic!();

recorder!(RECORDER: SysTick, 2048);
rtos_trace_hooks!(RECORDER);

static DONE: AtomicBool = AtomicBool::new(false);

#[embassy_executor::task]
async fn control() {
    let mut tank = Tank::default();
    for _ in 0..200 {
        tank.control_step();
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

#[embassy_executor::task]
async fn drain() {
    let mut uart = Uart::start();
    while !DONE.load(Relaxed) {
        RECORDER.wait().await;
        let _ = RECORDER.drain_async(&mut uart).await;
    }
    board::exit(RECORDER.drain_async(&mut uart).await.is_ok())
}

fn named<S>(name: &'static str, task: SpawnToken<S>) -> SpawnToken<S> {
    task.metadata().set_name(name);
    task
}

#[entry]
fn main() -> ! {
    // The recorder starts first, so that it hears of the tasks.
    RECORDER.start(SysTick::start(), 1);
    let Some(executor) = cortex_m::singleton!(: Executor = Executor::new()) else {
        board::exit(false)
    };
    executor.run(|spawner| {
        spawner.spawn(named("control", control().unwrap()));
        spawner.spawn(named("blink", blink().unwrap()));
        spawner.spawn(named("drain", drain().unwrap()));
    })
}
