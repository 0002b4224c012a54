//! RTIC 2. Its tasks are interrupts that nest, so each is marked as one.
#![no_std]
#![no_main]

use core::future::poll_fn;
use core::pin::pin;

use bxes_encoder::rtos::{Task, TaskKind};
use bxes_encoder::{SysTickClock, recorder};

firmware_example::fail_on_panic!();

recorder!(RECORDER: SysTickClock, 2048);

const BUTTON: Task = Task::new(1, "button", TaskKind::Interrupt, 2);
const CONTROL: Task = Task::new(2, "control", TaskKind::Task, 1);

/// Runs the body of a software task, and marks each time that it is polled.
async fn traced<T>(task: &Task<'_>, body: impl Future<Output = T>) -> T {
    let mut body = pin!(body);
    poll_fn(|context| {
        let _running = RECORDER.interrupt(task);
        body.as_mut().poll(context)
    })
    .await
}

#[rtic::app(device = lm3s6965, dispatchers = [SSI0])]
mod app {
    use bxes_encoder::{SysTickClock, scope};
    use firmware_example::board::{self, Uart};
    use firmware_example::plant::Tank;
    use lm3s6965::Interrupt;

    use super::{BUTTON, CONTROL, RECORDER, traced};

    #[shared]
    struct Shared {}

    #[local]
    struct Local {
        tank: Tank,
    }

    #[init]
    fn init(_: init::Context) -> (Shared, Local) {
        RECORDER.start(SysTickClock::start(board::HZ), 1);
        RECORDER.declare_task(&BUTTON);
        RECORDER.declare_task(&CONTROL);
        (Shared {}, Local { tank: Tank::default() })
    }

    #[idle]
    fn idle(_: idle::Context) -> ! {
        let mut uart = Uart::start();
        for _ in 0..200 {
            RECORDER.task_release(&CONTROL, None);
            let _ = control::spawn();
            cortex_m::asm::isb();
            let _ = RECORDER.drain(&mut uart);
        }
        board::exit(RECORDER.flush(&mut uart).is_ok())
    }

    #[task(priority = 1, local = [tank])]
    async fn control(context: control::Context) {
        traced(&CONTROL, async {
            rtic::pend(Interrupt::GPIOA);
            cortex_m::asm::isb();
            context.local.tank.control_step();
        })
        .await;
    }

    #[task(binds = GPIOA, priority = 2)]
    fn button(_: button::Context) {
        let _running = RECORDER.interrupt(&BUTTON);
        scope!("debounce");
    }
}
