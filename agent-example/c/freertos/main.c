/* FreeRTOS, traced over the UART. The tracing is the start call, the idle hook, and the last line of FreeRTOSConfig.h. */
#include "FreeRTOS.h"
#include "task.h"
#include "workload.h"

static uint64_t trace[512];

void vApplicationIdleHook(void) { bxes_recorder_drain(uart_write, NULL); }

void control_step(uint32_t sample) {
    BXES_SCOPE(__func__);
    BXES_VALUE("sample", bxes_u32(sample));
    /* Now and then it takes so long that the sensor preempts it. */
    spin(sample % 25 == 7 ? 6000 : 100);
}

/* The kernel calls this with interrupts masked, so a tick may be pending. */
uint32_t statistics_clock(void) {
    const uint32_t period = BOARD_HZ / configTICK_RATE_HZ, value = REGISTER(0xe000e018);
    const bool is_pending = (REGISTER(0xe000ed04) & 1u << 26) && value > period / 2;
    return (xTaskGetTickCountFromISR() + is_pending) * period + (period - value) % period;
}

/* Adds the kernel's own run times to the log, in counts of SysTick. */
void workload_done(void) {
    static TaskStatus_t tasks[4];
    taskYIELD();
    BXES_EVENT("done");
    for (UBaseType_t count = uxTaskGetSystemState(tasks, 4, NULL); count > 0; count--)
        bxes_recorder_metadata(tasks[count - 1].pcTaskName, bxes_u32(tasks[count - 1].ulRunTimeCounter));
    /* The idle task may be in the middle of a drain. */
    while (bxes_recorder_flush(uart_write, NULL) != BXES_OK)
        vTaskDelay(1);
    board_exit(true);
}

int main(void) {
    /* A real device takes its run id from a random source or a boot counter. */
    bxes_freertos_start(trace, sizeof trace, 1);
    workload_create();
    vTaskStartScheduler();
    return 1;
}
