/* What the encoder of bxes.h and the recorder of bxes_recorder.h share. */
#ifndef BXES_TYPES_H
#define BXES_TYPES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A refused event is counted and marked in the log, so a status is safe to ignore. */
typedef int32_t bxes_status;
#define BXES_OK 0
#define BXES_SINK_BUSY 1           /* the write callback takes nothing, or the ring has no room */
#define BXES_TOO_LONG 2            /* a string has more than 65,535 bytes, or a note more than a page */
#define BXES_TOO_MANY_ATTRIBUTES 3 /* more than 64 */
#define BXES_EXHAUSTED 4           /* the stream has used up its ids */
#define BXES_INVALID 5             /* a null pointer, a bad setting, or no start before */

typedef struct {
    uint64_t written, dropped, evicted, bytes;
} bxes_counters;

/* Zero is the stream's own trace. */
typedef uint32_t bxes_trace;

#endif
