/* SystemView's hooks for what the workload does. Its events carry no more than ours. */
#include "SEGGER_RTT.h"
#include "SEGGER_SYSVIEW.h"

void systemview_start(void);
void systemview_describe(void *task, const char *name, unsigned priority);
extern uint32_t systemview_period_end;

#define TRACER_START() systemview_start()
#define TRACER_DRAIN()
#define TRACER_FLUSH() 1
#define TRACER_BUFFERED() _SEGGER_RTT.aUp[1].WrOff

#define traceTASK_CREATE(task) systemview_describe(task, (task)->pcTaskName, (task)->uxPriority)
#define traceTASK_SWITCHED_IN() SEGGER_SYSVIEW_OnTaskStartExec((U32)pxCurrentTCB)
#define COUNT_TICK() (systemview_period_end += BOARD_HZ / configTICK_RATE_HZ)

#ifdef SWITCHES_ONLY
#define traceISR_ENTER() COUNT_TICK()
#else
#define ABOUT(event, object) SEGGER_SYSVIEW_RecordU32(event, SEGGER_SYSVIEW_ShrinkId((U32)(object)))
#define PRIORITY(event, task, priority) SEGGER_SYSVIEW_RecordU32x2(event, SEGGER_SYSVIEW_ShrinkId((U32)(task)), priority)
#define traceISR_ENTER() (COUNT_TICK(), SEGGER_SYSVIEW_RecordEnterISR())
#define traceISR_EXIT() SEGGER_SYSVIEW_RecordExitISR()
#define traceISR_EXIT_TO_SCHEDULER() SEGGER_SYSVIEW_RecordExitISRToScheduler()
#define traceMOVED_TASK_TO_READY_STATE(task) SEGGER_SYSVIEW_OnTaskStartReady((U32)(task))
#define traceTASK_DELAY() SEGGER_SYSVIEW_RecordU32(32, xTicksToDelay)
#define traceTASK_DELAY_UNTIL(tick) SEGGER_SYSVIEW_RecordU32(32, (tick) - xTickCount)
#define traceTASK_PRIORITY_INHERIT(task, priority) PRIORITY(33, task, priority)
#define traceTASK_PRIORITY_DISINHERIT(task, priority) PRIORITY(34, task, priority)
#define traceQUEUE_REGISTRY_ADD(queue, name) SEGGER_SYSVIEW_NameResource((U32)(queue), name)
#define traceQUEUE_SEND(queue) ABOUT(35, queue)
#define traceQUEUE_RECEIVE(queue) ABOUT(36, queue)
#define traceBLOCKING_ON_QUEUE_RECEIVE(queue) ABOUT(37, queue)
#endif
