//! A control loop that a timer interrupt releases, traced over the UART. This is the one to copy.
#![no_std]
#![no_main]

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use core::time::Duration;

use bxes_encoder::queue::{Producer, Queue};
use bxes_encoder::rtos::{Task, TaskKind};
use bxes_encoder::{Encoder, Fixed, Frames, global_recorder, scope};
use cortex_m_rt::{entry, exception};
use firmware_example::board::{self, SysTick, Uart};
use firmware_example::plant::Tank;

const STEPS: u32 = 200;
const TIMER: Task = Task::new(1, "timer", TaskKind::Interrupt, 7);
const CONTROL: Task = Task::new(2, "control", TaskKind::Task, 2);

static QUEUE: Queue<4> = Queue::new();
global_recorder!(RECORDER: Encoder<Frames<Producer<'static>>, SysTick, Fixed<32, 8, 128, 320>>);

static RELEASED: AtomicU32 = AtomicU32::new(0);

#[exception]
unsafe fn DefaultHandler(_: i16) {
    let _interrupt = RECORDER.interrupt(&TIMER);
    scope!("on_timer");
    board::acknowledge_timer();
    RECORDER.with(|log| log.send(&TIMER, &CONTROL, "tick"));
    RECORDER.with(|log| log.task_release(&CONTROL, Some(Duration::from_millis(1))));
    RELEASED.store(RELEASED.load(Relaxed) + 1, Relaxed);
    if RELEASED.load(Relaxed) == STEPS {
        board::stop_timer();
    }
}

#[entry]
fn main() -> ! {
    let mut uart = Uart::start();
    uart.send(b"pump controller 1.0\r\n");
    let Some((producer, mut consumer)) = QUEUE.take() else { board::exit(false) };
    // A real device takes its run id from a random source or a boot counter.
    RECORDER.start(Encoder::with_tables(Frames::new(producer), SysTick::start(), 1, Fixed::new()));
    RECORDER.with(|log| log.metadata("firmware", "pump controller 1.0"));
    RECORDER.with(|log| log.declare_task(&TIMER));
    RECORDER.with(|log| log.declare_task(&CONTROL));
    board::start_timer(10_000);

    let mut tank = Tank::default();
    for step in 0..STEPS {
        while RELEASED.load(Relaxed) == step {
            let _ = consumer.drain(&mut uart);
            cortex_m::asm::wfi();
        }
        RECORDER.with(|log| log.task_switch(&CONTROL));
        RECORDER.with(|log| log.receive(&TIMER, &CONTROL, "tick"));
        let filling = tank.kpa < 300;
        tank.control_step();
        if step == 0 || filling != (tank.kpa < 300) {
            RECORDER
                .with(|log| log.state("pump", if tank.kpa < 300 { "filling" } else { "holding" }));
        }
        RECORDER.with(|log| log.task_complete(&CONTROL));
        RECORDER.with(|log| log.task_switch(&Task::IDLE));
    }
    while !RECORDER.flush() {
        let _ = consumer.drain(&mut uart);
    }
    board::exit(consumer.drain(&mut uart).is_ok())
}
