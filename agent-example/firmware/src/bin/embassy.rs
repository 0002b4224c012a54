//! Embassy's executor, traced through `rtos-trace`, with a task that drains the queue.
#![no_std]
#![no_main]

use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bxes_encoder::queue::{Consumer, Producer, Queue};
use bxes_encoder::{Encoder, Fixed, Frames, global_recorder, rtos_trace_hooks, scope};
use cortex_m_rt::entry;
use embassy_executor::{Executor, SpawnToken};
use embassy_futures::yield_now;
use firmware_example::board::{self, SysTick, Uart};
use firmware_example::plant::Tank;

static QUEUE: Queue<4> = Queue::new();
global_recorder!(RECORDER: Encoder<Frames<Producer<'static>>, SysTick, Fixed<32, 8, 128, 512>>);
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
}

#[embassy_executor::task]
async fn blink() {
    for _ in 0..10 {
        scope!("led_on");
        yield_now().await;
    }
}

#[embassy_executor::task]
async fn drain(mut consumer: Consumer<'static>) {
    let mut uart = Uart::start();
    while !DONE.load(Relaxed) {
        let _ = consumer.drain_async(&mut uart).await;
        yield_now().await;
    }
    board::exit(RECORDER.flush() && consumer.drain_async(&mut uart).await.is_ok())
}

fn named<S>(name: &'static str, task: SpawnToken<S>) -> SpawnToken<S> {
    task.metadata().set_name(name);
    task
}

#[entry]
fn main() -> ! {
    let Some((producer, consumer)) = QUEUE.take() else { board::exit(false) };
    // The recorder starts first, so that it hears of the tasks.
    RECORDER.start(Encoder::with_tables(Frames::new(producer), SysTick::start(), 1, Fixed::new()));
    let Some(executor) = cortex_m::singleton!(: Executor = Executor::new()) else {
        board::exit(false)
    };
    executor.run(|spawner| {
        spawner.spawn(named("control", control().unwrap()));
        spawner.spawn(named("blink", blink().unwrap()));
        spawner.spawn(named("drain", drain(consumer).unwrap()));
    })
}
