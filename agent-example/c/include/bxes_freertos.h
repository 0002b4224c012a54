/* Traces FreeRTOS 11 on one core. Include it at the end of FreeRTOSConfig.h; docs/c.md has the rest.
 *
 * Define any of these as 0 before that, to compile a group of events out. Tasks and switches always stay.
 *   BXES_TRACE_READY          releases, delays and suspends
 *   BXES_TRACE_PRIORITIES     changes and inheritance
 *   BXES_TRACE_INTERRUPTS     SysTick, and handlers that call traceISR_ENTER()
 *   BXES_TRACE_QUEUES         queues, semaphores and mutexes
 *   BXES_TRACE_EVENT_GROUPS, BXES_TRACE_NOTIFICATIONS, BXES_TRACE_TIMERS
 *
 * The clock is the kernel's SysTick. For another, define BXES_CLOCK as the name of a `uint32_t f(void)` that reads a
 * rising counter, BXES_CLOCK_HZ, and unless it has 32 bits BXES_CLOCK_PERIOD. */
#ifndef BXES_FREERTOS_H
#define BXES_FREERTOS_H

/* The kernel then has a field in each task and object for a tracer's id. */
#undef configUSE_TRACE_FACILITY
#define configUSE_TRACE_FACILITY 1

/* Some ports include the configuration from assembly. */
#if !defined(__ASSEMBLER__) && !defined(__IASMARM__)

#include "bxes_recorder.h"

#if defined(configNUMBER_OF_CORES) && configNUMBER_OF_CORES > 1
#error "bxes traces FreeRTOS on one core"
#endif
#if !defined(BXES_CLOCK) && defined(configUSE_TICKLESS_IDLE) && configUSE_TICKLESS_IDLE
#error "Tickless idle reloads SysTick, so bxes needs a BXES_CLOCK that runs on during sleep"
#endif
#if !defined(BXES_CLOCK) && !defined(__arm__)
#error "Without a SysTick, bxes needs a BXES_CLOCK"
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* Call one of these before any task or object is created. The arguments are those of bxes_recorder_start. */
#define bxes_freertos_start(memory, size, run) bxes_freertos_begin(bxes_recorder_start, memory, size, run, BXES_CLOCK_HZ)
#define bxes_freertos_start_flight(memory, size, run) bxes_freertos_begin(bxes_flight_start, memory, size, run, BXES_CLOCK_HZ)

/* Names an interrupt by its CMSIS number, before it first comes. Without this it is "IRQ 5" or the like. */
void bxes_freertos_name_interrupt(int32_t irq, const char *name);

/* ---- The rest is for the kernel, and is not stable. ---- */

#ifdef BXES_CLOCK
uint32_t BXES_CLOCK(void);
#else
#define BXES_CLOCK 0
#ifdef configSYSTICK_CLOCK_HZ
#define BXES_CLOCK_HZ configSYSTICK_CLOCK_HZ
#else
#define BXES_CLOCK_HZ configCPU_CLOCK_HZ
#endif
#endif
#ifndef BXES_CLOCK_PERIOD
#define BXES_CLOCK_PERIOD 0
#endif

/* The lock masks what the kernel's critical sections mask. Interrupts above that are never delayed, and must not record. */
#if defined(__arm__) && __ARM_ARCH_ISA_THUMB >= 2
BXES_UNTRACED static inline uint32_t bxes_freertos_lock(void) {
    uint32_t before;
    __asm__ volatile("mrs %0, basepri\n msr basepri_max, %1\n isb"
                     : "=&r"(before)
                     : "r"(configMAX_SYSCALL_INTERRUPT_PRIORITY)
                     : "memory");
    return before;
}

BXES_UNTRACED static inline void bxes_freertos_unlock(uint32_t before) { __asm__ volatile("msr basepri, %0" : : "r"(before) : "memory"); }
#define BXES_FREERTOS_LOCK bxes_freertos_lock, bxes_freertos_unlock
#else
#define BXES_FREERTOS_LOCK 0, 0
#endif

BXES_INLINE bxes_status bxes_freertos_begin(bxes_status (*start)(void *, size_t, const bxes_port *), void *memory,
                                            size_t size, uint64_t run, uint32_t hz) {
    const bxes_port port = {run, 0, hz, BXES_CLOCK, BXES_CLOCK_PERIOD, BXES_FREERTOS_LOCK};
    return start(memory, size, &port);
}

/* A Cortex-M's exception number, or one that is 16 above a RISC-V's cause. */
BXES_INLINE uint32_t bxes_freertos_exception(void) {
    uintptr_t number;
#ifdef __riscv
    __asm__ volatile("csrr %0, mcause" : "=r"(number));
    number = (number & 0xff) + 16;
#else
    __asm__ volatile("mrs %0, ipsr" : "=r"(number));
#endif
    return (uint32_t)number;
}

uint32_t bxes_freertos_add_task(const char *name, uint32_t priority);
void bxes_freertos_remove_task(uint32_t id);
void bxes_freertos_switch(uint16_t id);
void bxes_freertos_event(uint8_t site, uint32_t value);
void bxes_freertos_priority(uint8_t site, uint32_t task, uint32_t priority);
uint32_t bxes_freertos_add_object(uint8_t kind, const char *name);
void bxes_freertos_name_object(uint32_t id, uint8_t kind, const char *name);
void bxes_freertos_remove_object(uint32_t id);
void bxes_freertos_interrupt_enter(uint32_t exception);
void bxes_freertos_interrupt_exit(uint32_t exception);

#if defined(__GNUC__) && !defined(__cplusplus)
/* It has the hooks of -finstrument-functions give interrupts the same ids as the marks do. */
extern const uint8_t bxes_freertos_is_linked;
__attribute__((weak)) const uint8_t bxes_freertos_is_linked = 1;

/* These must have no hooks, since they end in another task than they began in. On a Cortex-M they lie in the port,
 * which only the flags that define `naked` can trace. Other builds get no second declaration to warn of. */
#if defined(__arm__) && defined(naked)
BXES_UNTRACED long xPortStartScheduler(void);
BXES_UNTRACED void vPortSVCHandler_C(uint32_t *caller_stack);
#elif !defined(__arm__)
BXES_UNTRACED void vTaskSwitchContext(void);
#endif
#endif

/* The built-in sites and the kinds of object, as docs/frames.md numbers them. */
enum {
    BXES_SITE_CREATE = 7, BXES_SITE_DELETE, BXES_SITE_SUSPEND, BXES_SITE_DELAY,
    BXES_SITE_SET_PRIORITY, BXES_SITE_INHERIT, BXES_SITE_DISINHERIT,
    BXES_SITE_GIVE, BXES_SITE_TAKE, BXES_SITE_PEEK, BXES_SITE_BLOCK_GIVE, BXES_SITE_BLOCK_TAKE,
    BXES_SITE_GIVE_FAILED, BXES_SITE_TAKE_FAILED,
    BXES_SITE_NOTIFY, BXES_SITE_BLOCK_NOTIFY, BXES_SITE_NOTIFIED,
    BXES_SITE_TIMER_START, BXES_SITE_TIMER_STOP, BXES_SITE_TIMER_EXPIRE
};
enum { BXES_KIND_QUEUE, BXES_KIND_SEMAPHORE, BXES_KIND_MUTEX, BXES_KIND_TIMER, BXES_KIND_EVENT_GROUP };

#define BXES_KERNEL_EVENT(site, value) bxes_freertos_event(BXES_SITE_##site, (uint32_t)(value))

#define traceTASK_CREATE(task)                                                                \
    do {                                                                                      \
        (task)->uxTaskNumber = bxes_freertos_add_task((task)->pcTaskName, (task)->uxPriority); \
        BXES_KERNEL_EVENT(CREATE, (task)->uxTaskNumber);                                      \
    } while (0)
#define traceTASK_DELETE(task)                            \
    do {                                                  \
        BXES_KERNEL_EVENT(DELETE, (task)->uxTaskNumber);  \
        bxes_freertos_remove_task((task)->uxTaskNumber); \
    } while (0)
#define traceTASK_SWITCHED_IN() bxes_freertos_switch((uint16_t)pxCurrentTCB->uxTaskNumber)
/* This reads the clock in each of SysTick's periods. */
#define traceTASK_INCREMENT_TICK(count) bxes_recorder_keep_time()

#if !defined(BXES_TRACE_READY) || BXES_TRACE_READY
/* The functions named ?TaskPriority… only move a task that is ready from one list to another. */
#define traceMOVED_TASK_TO_READY_STATE(task)                       \
    do {                                                           \
        if (__func__[5] != 'P' || __func__[6] != 'r')              \
            bxes_task_release((uint16_t)(task)->uxTaskNumber);     \
    } while (0)
#define traceTASK_DELAY() BXES_KERNEL_EVENT(DELAY, xTicksToDelay)
#define traceTASK_DELAY_UNTIL(tick) BXES_KERNEL_EVENT(DELAY, (TickType_t)((tick) - xTickCount))
#define traceTASK_SUSPEND(task) BXES_KERNEL_EVENT(SUSPEND, (task)->uxTaskNumber)
#endif

#if !defined(BXES_TRACE_PRIORITIES) || BXES_TRACE_PRIORITIES
/* A task keeps a priority that it has inherited, if that is the higher. */
#if defined(configUSE_MUTEXES) && configUSE_MUTEXES
#define BXES_KEEPS_PRIORITY(task, priority) ((task)->uxPriority != (task)->uxBasePriority && (task)->uxPriority > (priority))
#else
#define BXES_KEEPS_PRIORITY(task, priority) 0
#endif
#define traceTASK_PRIORITY_SET(task, priority)                           \
    bxes_freertos_priority(BXES_SITE_SET_PRIORITY, (task)->uxTaskNumber, \
                           BXES_KEEPS_PRIORITY(task, priority) ? (task)->uxPriority : (priority))
#define traceTASK_PRIORITY_INHERIT(task, priority) bxes_freertos_priority(BXES_SITE_INHERIT, (task)->uxTaskNumber, priority)
#define traceTASK_PRIORITY_DISINHERIT(task, priority) \
    bxes_freertos_priority(BXES_SITE_DISINHERIT, (task)->uxTaskNumber, priority)
#endif

#if !defined(BXES_TRACE_INTERRUPTS) || BXES_TRACE_INTERRUPTS
#define traceISR_ENTER() bxes_freertos_interrupt_enter(bxes_freertos_exception())
#define traceISR_EXIT() bxes_freertos_interrupt_exit(bxes_freertos_exception())
#define traceISR_EXIT_TO_SCHEDULER() traceISR_EXIT()
#endif

#if !defined(BXES_TRACE_QUEUES) || BXES_TRACE_QUEUES
#define BXES_KIND_OF(queue)                                                                                            \
    ((queue)->ucQueueType == queueQUEUE_TYPE_MUTEX || (queue)->ucQueueType == queueQUEUE_TYPE_RECURSIVE_MUTEX ? BXES_KIND_MUTEX \
     : (queue)->uxItemSize == 0                                                                      ? BXES_KIND_SEMAPHORE      \
                                                                                                     : BXES_KIND_QUEUE)
#define BXES_QUEUE_EVENT(site, queue) BXES_KERNEL_EVENT(site, (queue)->uxQueueNumber)
#define traceQUEUE_CREATE(queue) ((queue)->uxQueueNumber = bxes_freertos_add_object(BXES_KIND_OF(queue), 0))
#define traceQUEUE_REGISTRY_ADD(queue, name) bxes_freertos_name_object((queue)->uxQueueNumber, BXES_KIND_OF(queue), name)
#define traceQUEUE_DELETE(queue) bxes_freertos_remove_object((queue)->uxQueueNumber)
#define traceQUEUE_SEND(queue) BXES_QUEUE_EVENT(GIVE, queue)
#define traceQUEUE_SEND_FROM_ISR(queue) BXES_QUEUE_EVENT(GIVE, queue)
#define traceQUEUE_SEND_FAILED(queue) BXES_QUEUE_EVENT(GIVE_FAILED, queue)
#define traceQUEUE_SEND_FROM_ISR_FAILED(queue) BXES_QUEUE_EVENT(GIVE_FAILED, queue)
#define traceQUEUE_RECEIVE(queue) BXES_QUEUE_EVENT(TAKE, queue)
#define traceQUEUE_RECEIVE_FROM_ISR(queue) BXES_QUEUE_EVENT(TAKE, queue)
#define traceQUEUE_RECEIVE_FAILED(queue) BXES_QUEUE_EVENT(TAKE_FAILED, queue)
#define traceQUEUE_RECEIVE_FROM_ISR_FAILED(queue) BXES_QUEUE_EVENT(TAKE_FAILED, queue)
#define traceQUEUE_PEEK(queue) BXES_QUEUE_EVENT(PEEK, queue)
#define traceQUEUE_PEEK_FROM_ISR(queue) BXES_QUEUE_EVENT(PEEK, queue)
#define traceQUEUE_PEEK_FAILED(queue) BXES_QUEUE_EVENT(TAKE_FAILED, queue)
#define traceQUEUE_PEEK_FROM_ISR_FAILED(queue) BXES_QUEUE_EVENT(TAKE_FAILED, queue)
#define traceBLOCKING_ON_QUEUE_SEND(queue) BXES_QUEUE_EVENT(BLOCK_GIVE, queue)
#define traceBLOCKING_ON_QUEUE_RECEIVE(queue) BXES_QUEUE_EVENT(BLOCK_TAKE, queue)
#define traceBLOCKING_ON_QUEUE_PEEK(queue) BXES_QUEUE_EVENT(BLOCK_TAKE, queue)
#endif

#if !defined(BXES_TRACE_EVENT_GROUPS) || BXES_TRACE_EVENT_GROUPS
#define BXES_GROUP_ENDS(group, timed_out) \
    bxes_freertos_event((timed_out) ? BXES_SITE_TAKE_FAILED : BXES_SITE_TAKE, (group)->uxEventGroupNumber)
#define traceEVENT_GROUP_CREATE(group) ((group)->uxEventGroupNumber = bxes_freertos_add_object(BXES_KIND_EVENT_GROUP, 0))
#define traceEVENT_GROUP_DELETE(group) bxes_freertos_remove_object((group)->uxEventGroupNumber)
#define traceEVENT_GROUP_SET_BITS(group, bits) BXES_KERNEL_EVENT(GIVE, (group)->uxEventGroupNumber)
#define traceEVENT_GROUP_WAIT_BITS_BLOCK(group, bits) BXES_KERNEL_EVENT(BLOCK_TAKE, (group)->uxEventGroupNumber)
#define traceEVENT_GROUP_SYNC_BLOCK(group, set, bits) BXES_KERNEL_EVENT(BLOCK_TAKE, (group)->uxEventGroupNumber)
#define traceEVENT_GROUP_WAIT_BITS_END(group, bits, timed_out) BXES_GROUP_ENDS(group, timed_out)
#define traceEVENT_GROUP_SYNC_END(group, set, bits, timed_out) BXES_GROUP_ENDS(group, timed_out)
#endif

#if !defined(BXES_TRACE_NOTIFICATIONS) || BXES_TRACE_NOTIFICATIONS
#define BXES_NOTIFIED_IF(condition, index)        \
    do {                                          \
        if (condition)                            \
            BXES_KERNEL_EVENT(NOTIFIED, index);   \
    } while (0)
#define traceTASK_NOTIFY(index) BXES_KERNEL_EVENT(NOTIFY, pxTCB->uxTaskNumber)
#define traceTASK_NOTIFY_FROM_ISR(index) BXES_KERNEL_EVENT(NOTIFY, pxTCB->uxTaskNumber)
#define traceTASK_NOTIFY_GIVE_FROM_ISR(index) BXES_KERNEL_EVENT(NOTIFY, pxTCB->uxTaskNumber)
#define traceTASK_NOTIFY_TAKE_BLOCK(index) BXES_KERNEL_EVENT(BLOCK_NOTIFY, index)
#define traceTASK_NOTIFY_WAIT_BLOCK(index) BXES_KERNEL_EVENT(BLOCK_NOTIFY, index)
#define traceTASK_NOTIFY_TAKE(index) BXES_NOTIFIED_IF(pxCurrentTCB->ulNotifiedValue[index] != 0, index)
#define traceTASK_NOTIFY_WAIT(index) BXES_NOTIFIED_IF(pxCurrentTCB->ucNotifyState[index] == taskNOTIFICATION_RECEIVED, index)
#endif

#if !defined(BXES_TRACE_TIMERS) || BXES_TRACE_TIMERS
#define traceTIMER_CREATE(timer) ((timer)->uxTimerNumber = bxes_freertos_add_object(BXES_KIND_TIMER, (timer)->pcTimerName))
#define traceTIMER_EXPIRED(timer) BXES_KERNEL_EVENT(TIMER_EXPIRE, (timer)->uxTimerNumber)
#define traceTIMER_COMMAND_RECEIVED(timer, command, value)                                                          \
    do {                                                                                                            \
        const bool bxes_stops = (command) == tmrCOMMAND_STOP || (command) == tmrCOMMAND_STOP_FROM_ISR;              \
        const bool bxes_ends = (command) == tmrCOMMAND_DELETE;                                                      \
        bxes_freertos_event(bxes_stops || bxes_ends ? BXES_SITE_TIMER_STOP : BXES_SITE_TIMER_START, (timer)->uxTimerNumber); \
        if (bxes_ends)                                                                                              \
            bxes_freertos_remove_object((timer)->uxTimerNumber);                                                    \
    } while (0)
#endif

#ifdef __cplusplus
}
#endif

#endif
#endif
