//! A control loop that a timer interrupt releases, traced over the UART. This is the one to copy.
#![no_std]
#![no_main]

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use core::time::Duration;

use bxes_encoder::rtos::{Task, TaskKind};
use bxes_encoder::{SysTickClock, event, recorder, scope};
use cortex_m_rt::{ExceptionFrame, entry, exception};
use firmware_example::board::{self, Uart};
use firmware_example::plant::Tank;

const STEPS: u32 = 200;
const TIMER: Task = Task::new(1, "timer", TaskKind::Interrupt, 7);
const CONTROL: Task = Task::new(2, "control", TaskKind::Task, 2);

firmware_example::fail_on_panic!();

recorder!(RECORDER: SysTickClock, 2048);

static RELEASED: AtomicU32 = AtomicU32::new(0);

#[exception]
unsafe fn DefaultHandler(_: i16) {
    let _interrupt = RECORDER.interrupt(&TIMER);
    scope!("on_timer");
    board::acknowledge_timer();
    RECORDER.send(&TIMER, &CONTROL, "tick");
    RECORDER.task_release(&CONTROL, Some(Duration::from_millis(1)));
    RELEASED.store(RELEASED.load(Relaxed) + 1, Relaxed);
    if RELEASED.load(Relaxed) == STEPS {
        board::stop_timer();
    }
}

#[exception]
unsafe fn HardFault(frame: &ExceptionFrame) -> ! {
    event!("hard_fault", "pc" = frame.pc());
    RECORDER.salvage(&mut Uart::start(), || board::exit(false))
}

#[entry]
fn main() -> ! {
    let mut uart = Uart::start();
    uart.send(b"pump controller 1.0\r\n");
    // A real device takes its run id from a random source or a boot counter.
    RECORDER.start(SysTickClock::start(board::HZ), 1);
    RECORDER.metadata("firmware", "pump controller 1.0");
    RECORDER.declare_task(&TIMER);
    RECORDER.declare_task(&CONTROL);
    board::start_timer(10_000);

    let mut tank = Tank::default();
    for step in 0..STEPS {
        while RELEASED.load(Relaxed) == step {
            let _ = RECORDER.drain(&mut uart);
            board::sleep_unless(|| RELEASED.load(Relaxed) != step);
        }
        RECORDER.task_switch(&CONTROL);
        RECORDER.receive(&TIMER, &CONTROL, "tick");
        let filling = tank.kpa < 300;
        tank.supervise();
        if step == 0 || filling != (tank.kpa < 300) {
            RECORDER.state("pump", if tank.kpa < 300 { "filling" } else { "holding" });
        }
        RECORDER.task_complete(&CONTROL);
        RECORDER.task_switch(&Task::IDLE);
    }
    board::exit(RECORDER.flush(&mut uart).is_ok())
}
