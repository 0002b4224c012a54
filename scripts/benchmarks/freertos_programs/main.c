/* The workload of the FreeRTOS example, under the tracer that TRACER names. */
#include "FreeRTOS.h"
#include "task.h"
#include "workload.h"

void vApplicationIdleHook(void) { TRACER_DRAIN(); }

void control_step(uint32_t sample) { spin(sample % 25 == 7 ? 6000 : 100); }

/* Ends the UART's bytes with five words: each task's unused stack, and the bytes in a buffer that no one drains. */
void workload_done(void) {
    static const char *const names[] = {"sensor", "control", "logger", "IDLE"};
    static uint32_t words[5];
    for (int task = 0; task < 4; task++)
        words[task] = 4 * uxTaskGetStackHighWaterMark(xTaskGetHandle(names[task]));
    while (!TRACER_FLUSH())
        vTaskDelay(1);
    words[4] = TRACER_BUFFERED();
    uart_write(NULL, (const uint8_t *)words, sizeof words);
    board_exit(true);
}

int main(void) {
    TRACER_START();
    workload_create();
    vTaskStartScheduler();
    return 1;
}
