#include "workload.h"

#include "FreeRTOS.h"
#include "queue.h"
#include "semphr.h"
#include "task.h"

enum { SAMPLES = 150 };

static QueueHandle_t samples;
static SemaphoreHandle_t bus;

void spin(uint32_t turns) {
    for (volatile uint32_t turn = 0; turn < turns; turn++) {
    }
}

static void sensor(void *unused) {
    (void)unused;
    TickType_t woke = 0;
    for (uint32_t sample = 0;; sample++) {
        xTaskDelayUntil(&woke, 2);
        xQueueSend(samples, &sample, 0);
    }
}

static void control(void *unused) {
    (void)unused;
    for (uint32_t sample;;) {
        xQueueReceive(samples, &sample, portMAX_DELAY);
        xSemaphoreTake(bus, portMAX_DELAY);
        control_step(sample);
        xSemaphoreGive(bus);
        if (sample == SAMPLES - 1)
            workload_done();
    }
}

/* In every tenth tick from the 9th, it takes the bus for two ticks. So control waits for about one. */
static void logger(void *unused) {
    (void)unused;
    vTaskDelay(9);
    for (;;) {
        TickType_t woke = xTaskGetTickCount();
        xSemaphoreTake(bus, portMAX_DELAY);
        while (xTaskGetTickCount() < woke + 2) {
        }
        xSemaphoreGive(bus);
        xTaskDelayUntil(&woke, 10);
    }
}

void workload_create(void) {
    samples = xQueueCreate(4, sizeof(uint32_t));
    bus = xSemaphoreCreateMutex();
    vQueueAddToRegistry(samples, "samples");
    vQueueAddToRegistry(bus, "bus");
    xTaskCreate(sensor, "sensor", configMINIMAL_STACK_SIZE, NULL, 3, NULL);
    xTaskCreate(control, "control", configMINIMAL_STACK_SIZE, NULL, 2, NULL);
    xTaskCreate(logger, "logger", configMINIMAL_STACK_SIZE, NULL, 1, NULL);
}
