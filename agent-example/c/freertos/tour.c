/* Uses each part of the kernel that the workload leaves out, once and in a known order. */
#include "FreeRTOS.h"
#include "event_groups.h"
#include "queue.h"
#include "semphr.h"
#include "task.h"
#include "timers.h"

static uint64_t trace[1024];
static TaskHandle_t guide_task;
static SemaphoreHandle_t ready;
static EventGroupHandle_t flags;

/* A clock of its own, as tickless idle needs: the low 16 bits of the watchdog, which wrap every 5 ms. */
uint32_t watchdog_clock(void) { return ~REGISTER(0x40000004) & 0xffff; }

void vApplicationIdleHook(void) { bxes_recorder_drain(uart_write, NULL); }

/* Its entry is not recorded, and so neither is the exit in portYIELD_FROM_ISR. */
void Irq1_Handler(void) { portYIELD_FROM_ISR(pdFALSE); }

void Irq0_Handler(void) {
    traceISR_ENTER();
    board_raise(1, 0x80);
    BaseType_t woken = pdFALSE;
    xSemaphoreGiveFromISR(ready, &woken);
    portYIELD_FROM_ISR(woken);
}

static void on_timer(TimerHandle_t timer) {
    (void)timer;
    xTaskNotifyGive(guide_task);
}

static void helper(void *unused) {
    (void)unused;
    xEventGroupWaitBits(flags, 1, pdTRUE, pdFALSE, portMAX_DELAY);
    vTaskSuspend(NULL);
    vTaskDelete(NULL);
}

static void sleeper(void *unused) {
    (void)unused;
    vTaskDelete(NULL);
}

static void guide(void *unused) {
    (void)unused;
    QueueHandle_t queue = xQueueCreate(1, 1);
    uint8_t item = 0;
    xQueueSend(queue, &item, 0);
    xQueueSend(queue, &item, 2);
    xQueuePeek(queue, &item, 0);
    xQueueReceive(queue, &item, 0);
    xQueueReceive(queue, &item, 0);
    vQueueDelete(queue);

    board_raise(0, 0xc0);
    xSemaphoreTake(ready, 0);

    TimerHandle_t timer = xTimerCreate("alarm", 3, pdFALSE, NULL, on_timer);
    xTimerStart(timer, 0);
    ulTaskNotifyTake(pdTRUE, portMAX_DELAY);
    xTimerDelete(timer, 0);

    TaskHandle_t other;
    xTaskCreate(helper, "helper", configMINIMAL_STACK_SIZE, NULL, 3, &other);
    xEventGroupSetBits(flags, 1);
    vTaskPrioritySet(other, 4);
    vTaskResume(other);

    /* Far more tasks come and go than the ring could describe at once. The first takes the helper's id. */
    for (int turn = 0; turn < 500; turn++) {
        xTaskCreate(sleeper, "sleeper", configMINIMAL_STACK_SIZE, NULL, 3, NULL);
        vTaskDelay(1);
    }
    while (bxes_recorder_flush(uart_write, NULL) != BXES_OK)
        vTaskDelay(1);
    board_exit(true);
}

int main(void) {
    REGISTER(0x40000000) = UINT32_MAX;
    REGISTER(0x40000008) = 1;
    bxes_freertos_start(trace, sizeof trace, 1);
    bxes_freertos_name_interrupt(0, "button");
    ready = xSemaphoreCreateBinary();
    vQueueAddToRegistry(ready, "ready");
    flags = xEventGroupCreate();
    xTaskCreate(guide, "guide", configMINIMAL_STACK_SIZE, NULL, 2, &guide_task);
    vTaskStartScheduler();
    return 1;
}
