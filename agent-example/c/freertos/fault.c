/* The same tasks with a flight recorder. The control task faults, and the handler dumps RAM as a debugger would. */
#include "FreeRTOS.h"
#include "task.h"
#include "workload.h"

static uint64_t trace[512];

void vApplicationIdleHook(void) {}

void control_step(uint32_t sample) {
    BXES_SCOPE(__func__);
    BXES_VALUE("sample", bxes_u32(sample));
    if (sample == 120)
        __builtin_trap();
}

void workload_done(void) { board_exit(false); }

static void dump_ram(void) {
    uart_write(NULL, BOARD_RAM, BOARD_RAM_SIZE);
    board_exit(true);
}

void HardFault_Handler(void) {
    BXES_EVENT("hard_fault", "status", bxes_u32(REGISTER(0xe000ed28)));
    bxes_flight_salvage(dump_ram);
}

int main(void) {
    bxes_freertos_start_flight(trace, sizeof trace, 1);
    workload_create();
    vTaskStartScheduler();
    return 1;
}
