/* The recorder without an RTOS: every kind of event, a timer interrupt, and a fault. It is also valid C++. */
#include "board.h"
#include "bxes_recorder.h"

enum { TICK = 1, CONTROL = 2, STEPS = 100, RELOAD = BOARD_HZ / 1000 };

static uint64_t memory[512];
static volatile uint32_t ticks;

void SysTick_Handler(void) {
    uint32_t interrupted = bxes_interrupt_enter(TICK);
    bxes_message_send(TICK, CONTROL, "tick");
    bxes_task_release_within(CONTROL, 1000000);
    ticks = ticks + 1;
    bxes_interrupt_exit(interrupted);
}

static void succeed(void) { board_exit(true); }

void HardFault_Handler(void) {
    BXES_EVENT("hard_fault");
    bxes_recorder_salvage(uart_write, NULL, succeed);
}

static void control_step(int32_t step) {
    BXES_SCOPE(__func__);
    BXES_VALUE("error", bxes_i32(-step));
    BXES_EVENT("drive", "duty", bxes_u32((uint32_t)step * 1000), "on", bxes_bool(step % 2));
    BXES_EVENT("gains", "p", bxes_f32(0.5f), "i", bxes_i32(step), "d", bxes_u32(7));
    BXES_EVENT("all", "u32", bxes_u32(1), "i32", bxes_i32(-2), "f32", bxes_f32(1.5f), "bool", bxes_bool(true),
               "u64", bxes_u64(1ull << 40), "i64", bxes_i64(-step), "f64", bxes_f64(0.25), "text", bxes_string("größe"));
    bxes_state("pump", step < STEPS / 2 ? "filling" : "holding");
}

/* Records as fast as it can, so that some readings of the clock race its reload. */
static void race(void) {
    bxes_recorder_begin_trace("race");
    for (uint32_t turn = 0; turn < 3000; turn++) {
        BXES_VALUE("turn", bxes_u32(turn));
        bxes_recorder_drain(uart_write, NULL);
    }
    bxes_recorder_end_trace();
}

int main(void) {
    REGISTER(0xe000e014) = RELOAD - 1;
    REGISTER(0xe000e010) = 5;
    static bxes_port port;
    port.run = 1;
    if (bxes_recorder_start(memory, sizeof memory, &port) != BXES_INVALID || bxes_recorder_drain(uart_write, NULL) != BXES_INVALID)
        return 1;
    port.clock_hz = BOARD_HZ;
    if (bxes_recorder_start(memory, 1000, &port) != BXES_INVALID || bxes_recorder_start(memory, sizeof memory, &port) != BXES_OK)
        return 1;
    bxes_recorder_metadata("firmware", bxes_string("pump controller in C"));
    bxes_interrupt_declare(TICK, "tick", 7);
    bxes_task_declare(CONTROL, "control", 2);
    race();

    REGISTER(0xe000e010) = 7;
    for (int32_t step = 0; step < STEPS; step++) {
        while (ticks == (uint32_t)step)
            bxes_recorder_drain(uart_write, NULL);
        bxes_task_switch(CONTROL);
        bxes_message_receive(TICK, CONTROL, "tick");
        control_step(step);
        bxes_task_complete(CONTROL);
        bxes_task_switch(0);
    }
    __builtin_trap();
}
