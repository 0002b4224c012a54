/* FreeRTOS with hooks in all of it, its port too. */
#include "FreeRTOS.h"
#include "semphr.h"
#include "task.h"
#include "testing.h"

static uint64_t trace[768];
static SemaphoreHandle_t ready;
static volatile bool is_done;

CALL static void leaf(void) { __asm__ volatile(""); }

CALL static void wake(void) {
    portYIELD_FROM_ISR(pdTRUE);
    leaf();
}

/* The marks lie inside a traced call. */
void Irq0_Handler(void) {
    traceISR_ENTER();
    leaf();
    wake();
    leaf();
}

/* The first lies outside, and the second inside. */
BXES_UNTRACED void Irq1_Handler(void) {
    traceISR_ENTER();
    leaf();
    wake();
}

/* It blocks, as one that waits for DMA does. */
static int32_t slow_write(void *context, const uint8_t *bytes, size_t length) {
    static uint32_t writes;
    if (writes++ % 4 == 0)
        vTaskDelay(1);
    leaf();
    return write_file(context, bytes, length);
}

CALL static void step(void) {
    raise_irq(0, 0xc0);
    raise_irq(1, 0xc0);
    xSemaphoreGive(ready);
    xSemaphoreTake(ready, 0);
    vTaskDelay(1);
}

static void work(void *unused) {
    for (int turn = 0; turn < 40; turn++)
        step();
    is_done = true;
    vTaskSuspend(unused);
}

static void drain(void *unused) {
    while (!is_done) {
        bxes_recorder_flush(slow_write, unused);
        vTaskDelay(1);
    }
    board_exit(bxes_recorder_flush(write_file, NULL) == BXES_OK);
}

BXES_UNTRACED void vApplicationIdleHook(void) { __asm__ volatile("wfi"); }

int main(void) {
    bxes_freertos_start(trace, sizeof trace, 1);
    ready = xSemaphoreCreateBinary();
    xTaskCreate(work, "work", 256, NULL, 1, NULL);
    xTaskCreate(drain, "drain", 384, NULL, 2, NULL);
    vTaskStartScheduler();
    return 1;
}
