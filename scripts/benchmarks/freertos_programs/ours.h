#ifdef SWITCHES_ONLY
#define BXES_TRACE_READY 0
#define BXES_TRACE_PRIORITIES 0
#define BXES_TRACE_INTERRUPTS 0
#define BXES_TRACE_QUEUES 0
#define BXES_TRACE_EVENT_GROUPS 0
#define BXES_TRACE_NOTIFICATIONS 0
#define BXES_TRACE_TIMERS 0
#endif

#include "bxes_freertos.h"

#define TRACER_START()                   \
    static uint64_t ring[RING_SIZE / 8]; \
    bxes_freertos_start(ring, sizeof ring, 1)
#define TRACER_DRAIN() bxes_recorder_drain(uart_write, NULL)
#define TRACER_FLUSH() (bxes_recorder_flush(uart_write, NULL) == BXES_OK)
#define TRACER_BUFFERED() 0
