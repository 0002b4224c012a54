#include "FreeRTOS.h"

enum { PERIOD = BOARD_HZ / configTICK_RATE_HZ, TICK_IS_PENDING = 1 << 26 };

uint32_t systemview_period_end = PERIOD;

/* QEMU has no cycle counter, so like ours it reads SysTick. Interrupts are masked. */
U32 SEGGER_SYSVIEW_X_GetTimestamp(void) {
    const uint32_t value = REGISTER(0xe000e018);
    if (REGISTER(0xe000ed04) & TICK_IS_PENDING)
        return systemview_period_end + PERIOD - REGISTER(0xe000e018);
    return systemview_period_end - value;
}

void systemview_describe(void *task, const char *name, unsigned priority) {
    const SEGGER_SYSVIEW_TASKINFO info = {.TaskID = (U32)task, .sName = name, .Prio = priority};
    SEGGER_SYSVIEW_OnTaskCreate((U32)task);
    SEGGER_SYSVIEW_SendTaskInfo(&info);
}

void systemview_start(void) {
    SEGGER_SYSVIEW_Init(BOARD_HZ, BOARD_HZ, NULL, NULL);
    SEGGER_SYSVIEW_SetRAMBase((U32)BOARD_RAM);
    SEGGER_SYSVIEW_Start();
}
