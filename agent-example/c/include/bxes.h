/* An encoder of one's own, which needs no lock. It writes frames of 256 bytes straight to a callback.
 * Firmware with tasks or interrupts is better off with bxes_recorder.h.
 *
 * Calls on one encoder must not overlap: give each interrupt level its own, or mask interrupts.
 * Strings are UTF-8. A `name` or an attribute's `key` is found by its address, so it must never
 * change or move: use literals. All other strings are read during the call only. */
#ifndef BXES_H
#define BXES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A compiler for bare metal may come without a C library. */
#ifdef __has_include
#if !__has_include(<string.h>)
#define BXES_LENGTH_OF __builtin_strlen
#endif
#endif
#ifndef BXES_LENGTH_OF
#include <string.h>
#define BXES_LENGTH_OF strlen
#endif

/* Leaves a function out of -finstrument-functions. */
#ifdef __GNUC__
#define BXES_UNTRACED __attribute__((no_instrument_function))
#else
#define BXES_UNTRACED
#endif

#ifdef __cplusplus
extern "C" {
#endif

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

/* The encoder's memory, which is yours: usually a static variable. It must not move. */
typedef struct {
    uint64_t opaque[sizeof(void *) == 4 ? 352 : 400];
} bxes_encoder;

typedef struct {
    /* Takes up to `length` bytes and returns how many, or 0 or less if it can take none now. */
    int32_t (*write)(void *context, const uint8_t *bytes, size_t length);
    /* Reads a counter, at least once in every wrap of it: see bxes_keep_time. */
    uint64_t (*clock)(void *context);
    void *context;
    uint64_t clock_hz;
    uint64_t run;       /* different for every boot */
    uint32_t stream;    /* different for every encoder of a run */
    uint8_t clock_bits; /* 1 to 64 */
    bool clock_counts_down;
} bxes_config;

typedef struct {
    const char *key;
    uint32_t type;
    union {
        int64_t i64;
        uint64_t u64;
        double f64;
        const char *string;
    } value;
} bxes_attribute;

#define BXES_INT(key, number) {(key), 1, {.i64 = (int64_t)(number)}}
#define BXES_UINT(key, number) {(key), 3, {.u64 = (uint64_t)(number)}}
#define BXES_DOUBLE(key, number) {(key), 5, {.f64 = (double)(number)}}
#define BXES_STRING(key, text) {(key), 6, {.string = (text)}}
#define BXES_BOOL(key, truth) {(key), 7, {.u64 = (truth) ? 1u : 0u}}

bxes_status bxes_init(bxes_encoder *encoder, const bxes_config *config);

bxes_status bxes_enter_n(bxes_encoder *encoder, const char *name, size_t length);
bxes_status bxes_exit_n(bxes_encoder *encoder, const char *name, size_t length);

/* The compiler works out the length of a literal. */
BXES_UNTRACED static inline bxes_status bxes_enter(bxes_encoder *encoder, const char *name) {
    return bxes_enter_n(encoder, name, name ? BXES_LENGTH_OF(name) : 0);
}

BXES_UNTRACED static inline bxes_status bxes_exit(bxes_encoder *encoder, const char *name) {
    return bxes_exit_n(encoder, name, name ? BXES_LENGTH_OF(name) : 0);
}

/* For -finstrument-functions. `host-tools assemble --elf` names the addresses. */
bxes_status bxes_enter_address(bxes_encoder *encoder, const void *function);
bxes_status bxes_exit_address(bxes_encoder *encoder, const void *function);

bxes_status bxes_event(bxes_encoder *encoder, const char *name, const bxes_attribute *attributes, size_t count);
bxes_status bxes_metadata(bxes_encoder *encoder, const bxes_attribute *attribute);

/* Opens a trace, makes it the current one, and stores its handle unless `trace` is null. */
bxes_status bxes_begin_trace(bxes_encoder *encoder, const char *title, bxes_trace *trace);
bxes_status bxes_switch_trace(bxes_encoder *encoder, bxes_trace trace);
bxes_status bxes_end_trace(bxes_encoder *encoder);

/* Reads the clock without recording, so that a silence can outlast its wrap. */
bxes_status bxes_keep_time(bxes_encoder *encoder);
/* Ties the clock to UTC. */
bxes_status bxes_set_time(bxes_encoder *encoder, int64_t unix_nanoseconds);
/* Hands the open frame to the write callback. BXES_SINK_BUSY means: call it again later. */
bxes_status bxes_flush(bxes_encoder *encoder);
bxes_status bxes_get_counters(bxes_encoder *encoder, bxes_counters *counters);

#ifdef __cplusplus
}
#endif

#endif
