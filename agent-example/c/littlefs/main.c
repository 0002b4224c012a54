/* Two FreeRTOS tasks keep files in littlefs, and an interrupt takes its CRC of a packet. The library's source is
 * unchanged, and the handler has no marks: one line of CMakeLists.txt traces all calls, each in its caller's trace. */
#include <string.h>

#include "FreeRTOS.h"
#include "lfs.h"
#include "semphr.h"
#include "task.h"

enum { BLOCK = 256, BLOCKS = 32, CACHE = 32, TURNS = 8 };

static uint64_t trace[2048];
static uint8_t flash[BLOCKS][BLOCK], caches[3][CACHE];
static lfs_t files;
static SemaphoreHandle_t files_lock, done;
static volatile uint32_t packet_crc;

static int flash_read(const struct lfs_config *config, lfs_block_t block, lfs_off_t at, void *into, lfs_size_t size) {
    (void)config;
    memcpy(into, &flash[block][at], size);
    return 0;
}

static int flash_program(const struct lfs_config *config, lfs_block_t block, lfs_off_t at, const void *from, lfs_size_t size) {
    (void)config;
    memcpy(&flash[block][at], from, size);
    /* A packet comes in the middle of each write. */
    board_raise(0, 0x80);
    return 0;
}

static int flash_erase(const struct lfs_config *config, lfs_block_t block) {
    (void)config;
    memset(flash[block], 0xff, BLOCK);
    /* The other task runs meanwhile. */
    vTaskDelay(1);
    return 0;
}

static int flash_sync(const struct lfs_config *config) {
    (void)config;
    return 0;
}

static const struct lfs_config config = {
    .read = flash_read,
    .prog = flash_program,
    .erase = flash_erase,
    .sync = flash_sync,
    .read_size = 16,
    .prog_size = 16,
    .block_size = BLOCK,
    .block_count = BLOCKS,
    .block_cycles = 100,
    .cache_size = CACHE,
    .lookahead_size = CACHE,
    .read_buffer = caches[0],
    .prog_buffer = caches[1],
    .lookahead_buffer = caches[2],
};

void Irq0_Handler(void) { packet_crc = lfs_crc(0xffffffff, "packet", 6); }

static void append(const char *path, uint32_t number) {
    uint8_t cache[CACHE];
    const struct lfs_file_config buffers = {.buffer = cache};
    lfs_file_t file;
    xSemaphoreTake(files_lock, portMAX_DELAY);
    configASSERT(lfs_file_opencfg(&files, &file, path, LFS_O_WRONLY | LFS_O_CREAT | LFS_O_APPEND, &buffers) == 0);
    configASSERT(lfs_file_write(&files, &file, &number, sizeof number) == sizeof number);
    configASSERT(lfs_file_close(&files, &file) == 0);
    xSemaphoreGive(files_lock);
}

static void keep_settings(void *unused) {
    (void)unused;
    for (uint32_t turn = 0; turn < TURNS; turn++) {
        append("settings", turn);
        vTaskDelay(3);
    }
    xSemaphoreGive(done);
    vTaskSuspend(NULL);
}

static void keep_log(void *unused) {
    (void)unused;
    configASSERT(lfs_format(&files, &config) == 0 && lfs_mount(&files, &config) == 0);
    xTaskCreate(keep_settings, "settings", 512, NULL, 2, NULL);
    for (uint32_t turn = 0; turn < 2 * TURNS; turn++)
        append("log", turn);
    xSemaphoreTake(done, portMAX_DELAY);
    while (bxes_recorder_flush(uart_write, NULL) != BXES_OK)
        vTaskDelay(1);
    board_exit(true);
}

/* Traced code leaves the idle task too little time, so the drain has a task of its own. */
static void drain(void *unused) {
    (void)unused;
    for (;;) {
        bxes_recorder_drain(uart_write, NULL);
        vTaskDelay(2);
    }
}

void vApplicationIdleHook(void) {}

int main(void) {
    bxes_freertos_start(trace, sizeof trace, 1);
    files_lock = xSemaphoreCreateMutex();
    done = xSemaphoreCreateBinary();
    xTaskCreate(keep_log, "log", 512, NULL, 1, NULL);
    xTaskCreate(drain, "drain", configMINIMAL_STACK_SIZE, NULL, 3, NULL);
    vTaskStartScheduler();
    return 1;
}
