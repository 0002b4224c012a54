/* The recorder for C and C++ firmware, which tasks and interrupt handlers share. docs/c.md shows its use.
 *
 * Strings are UTF-8, and are read during the call only. What cannot be recorded is counted, and the host reports it.
 * That includes all that comes before the start. */
#ifndef BXES_RECORDER_H
#define BXES_RECORDER_H

#include "bxes.h"

#ifdef __cplusplus
extern "C" {
#endif

#ifdef __GNUC__
#define BXES_INLINE static inline __attribute__((always_inline)) BXES_UNTRACED
#define BXES_NO_RETURN __attribute__((noreturn))
#else
#define BXES_INLINE static inline
#define BXES_NO_RETURN
#endif

/* With BXES_NAMES=elf, the library has these under other names. So a file that disagrees with it does not link. */
#ifdef BXES_NAMES_IN_ELF
#ifdef __PIC__
#error "BXES_NAMES=elf does not work in position-independent code"
#endif
#define bxes_call_enter bxes_call_enter_with_names_in_elf
#define bxes_call_exit bxes_call_exit_with_names_in_elf
#define bxes_site_word bxes_site_word_with_names_in_elf
#define bxes_site_words bxes_site_words_with_names_in_elf
#define bxes_site_values bxes_site_values_with_names_in_elf
#endif

/* ---- Starting and draining ---- */

/* What the recorder needs of a board. Only `run` and `clock_hz` have no default.
 * Start from all zeros, since later versions may add fields at its end. */
typedef struct {
    uint64_t run;    /* different for every boot */
    uint32_t stream; /* different for every core */
    uint32_t clock_hz;
    /* A counter that counts up. It must be read in each of its periods: see bxes_recorder_keep_time.
     * Null is a Cortex-M's SysTick, with any reload value. */
    uint32_t (*clock)(void);
    uint32_t clock_period; /* its greatest value plus one, or 0 for 32 full bits */
    /* Keeps out all else that records, and nests. Null masks all interrupts of a Cortex-M or a RISC-V. */
    uint32_t (*lock)(void);
    void (*unlock)(uint32_t what_lock_returned);
} bxes_port;

/* Takes up to `length` bytes and returns how many, or 0 or less if it can take none now. */
typedef int32_t (*bxes_write)(void *context, const uint8_t *bytes, size_t length);

/* The memory is the recorder's from now on. It takes 1,024 bytes or more, from an address that 8 divides.
 * Nothing may record during this call. */
bxes_status bxes_recorder_start(void *memory, size_t size, const bxes_port *port);

/* Sends full frames, other events that are 78 ms old, and at most one frame of names. Call it again and again, from the
 * idle loop or a task of low priority. After BXES_SINK_BUSY, the next call goes on where this one stopped. */
bxes_status bxes_recorder_drain(bxes_write write, void *context);
/* Sends all that was recorded. */
bxes_status bxes_recorder_flush(bxes_write write, void *context);
/* Sets the most bytes a second that a drain spends on sending names again, for a host that comes late or misses a frame.
 * It starts as 1,000, and with 0 each name is sent only once. */
void bxes_recorder_set_repeat_rate(uint32_t bytes_a_second);
/* For a fault handler: sends everything, its own events too, and then calls `then`, or with null halts. */
BXES_NO_RETURN void bxes_recorder_salvage(bxes_write write, void *context, void (*then)(void));

/* In place of bxes_recorder_start: the ring needs no drain, and keeps the newest events for a dump of RAM. */
bxes_status bxes_flight_start(void *memory, size_t size, const bxes_port *port);
/* Before that: whether the memory holds the ring of the boot before, which `host-tools assemble` reads as it is. */
bool bxes_flight_has_previous(void *memory, size_t size);
/* For a fault handler: puts everything in the ring with its check, and then calls `then`, or with null halts. */
BXES_NO_RETURN void bxes_flight_salvage(void (*then)(void));

/* Reads the clock without an event. If the clock's period can pass in silence, call it from SysTick's handler, or for
 * a clock of your own from an interrupt that comes twice in each of its periods. */
void bxes_recorder_keep_time(void);
/* Ties the clock to UTC. */
void bxes_recorder_set_time(int64_t unix_nanoseconds);
/* Call it as the clock's rate changes. */
bxes_status bxes_recorder_set_clock_rate(uint32_t hz);
bxes_status bxes_recorder_get_counters(bxes_counters *counters);

/* ---- Values ---- */

/* Make one with the functions below. An event is cheapest with up to three of the first four kinds. */
typedef struct {
    uint32_t type;
    union {
        uint32_t word;
        float f32;
        int64_t i64;
        uint64_t u64;
        double f64;
        const char *string;
    } as;
} bxes_value;

#define BXES_MAKE_VALUE(id, member, content) \
    bxes_value value;                        \
    value.type = id;                         \
    value.as.member = content;               \
    return value

BXES_INLINE bxes_value bxes_u32(uint32_t number) { BXES_MAKE_VALUE(2, word, number); }
BXES_INLINE bxes_value bxes_i32(int32_t number) { BXES_MAKE_VALUE(0, word, (uint32_t)number << 1 ^ (number < 0 ? ~0u : 0u)); }
BXES_INLINE bxes_value bxes_bool(bool truth) { BXES_MAKE_VALUE(7, word, truth); }
BXES_INLINE bxes_value bxes_f32(float number) {
    bxes_value bits;
    bits.as.f32 = number;
    const uint32_t word = bits.as.word;
    BXES_MAKE_VALUE(4, word, word << 24 | (word & 0xff00u) << 8 | (word >> 8 & 0xff00u) | word >> 24);
}
BXES_INLINE bxes_value bxes_u64(uint64_t number) { BXES_MAKE_VALUE(3, u64, number); }
BXES_INLINE bxes_value bxes_i64(int64_t number) { BXES_MAKE_VALUE(1, i64, number); }
BXES_INLINE bxes_value bxes_f64(double number) { BXES_MAKE_VALUE(5, f64, number); }
BXES_INLINE bxes_value bxes_string(const char *text) { BXES_MAKE_VALUE(6, string, text); }

/* ---- Calls and events ---- */

/* Records a call from here to the end of the block: BXES_SCOPE(__func__), or with a literal. It needs GCC or Clang. */
#define BXES_SCOPE(name) BXES_SCOPE_ON_LINE(name, __LINE__)

/* Declares the site of a call, for bxes_call_enter(&site) and bxes_call_exit(&site). */
#define BXES_CALL_SITE(site, name) BXES_DECLARE_CALL(site, name)

/* Records an event with up to eight attributes. Its name and keys are literals:
 * BXES_EVENT("valve", "side", bxes_string(side), "open", bxes_bool(true)); */
#define BXES_EVENT(...)                                                                                            \
    BXES_CHOOSE(__VA_ARGS__, BXES_8, BXES_ODD, BXES_7, BXES_ODD, BXES_6, BXES_ODD, BXES_5, BXES_ODD, BXES_4, BXES_ODD, \
                BXES_3, BXES_ODD, BXES_2, BXES_ODD, BXES_1, BXES_ODD, BXES_0, BXES_ODD)(__VA_ARGS__)

/* Records a reading, which timelines draw as a curve: BXES_VALUE("kpa", bxes_f32(kpa)); */
#define BXES_VALUE(name, value) BXES_1(name, "value", value)

typedef struct {
    void *slot;
    const char *text;
    uint16_t length;
    uint8_t type_words, flags;
} bxes_site;

void bxes_call_enter(const bxes_site *site);
void bxes_call_exit(const bxes_site *site);

/* For hooks of your own. The library has those of -finstrument-functions: see docs/calls.md. */
void bxes_call_enter_address(const void *function);
void bxes_call_exit_address(const void *function);

/* The key and the value must fit a page: 230 bytes in a ring of 2 KiB or more. */
bxes_status bxes_recorder_metadata(const char *key, bxes_value value);

/* Opens a trace, and makes it the current one of the task or interrupt that calls this. */
bxes_trace bxes_recorder_begin_trace(const char *title);
/* Returns the trace that was current until now. */
bxes_trace bxes_recorder_switch_trace(bxes_trace trace);
void bxes_recorder_end_trace(void);

/* ---- Tasks and interrupts. Their ids are yours to choose, from 1 up. Task 0 is idle. ---- */

/* Without FreeRTOS, the hooks of -finstrument-functions give handlers the ids from 65,024 up. */

bxes_status bxes_task_declare(uint16_t id, const char *name, uint32_t priority);
bxes_status bxes_interrupt_declare(uint16_t id, const char *name, uint32_t priority);
/* The task is gone for good, which frees the memory of its description. */
void bxes_task_retire(uint16_t id);
void bxes_task_switch(uint16_t id);
/* The task became ready. With the second, it should complete within the budget. */
void bxes_task_release(uint16_t id);
void bxes_task_release_within(uint16_t id, uint64_t budget_nanoseconds);
void bxes_task_complete(uint16_t id);
/* Interrupts may nest. */
uint32_t bxes_interrupt_enter(uint16_t id);
void bxes_interrupt_exit(uint32_t what_enter_returned);
/* The host pairs sends and receives in order. */
void bxes_message_send(uint16_t from, uint16_t to, const char *message);
void bxes_message_receive(uint16_t from, uint16_t to, const char *message);
/* A state machine enters a state. */
void bxes_state(const char *machine, const char *state);

/* ---- What the macros expand to. None of this is stable. ---- */

typedef struct {
    void *next;
    uint16_t first, id;
} bxes_call_slot;

typedef struct {
    void *next;
    uint16_t first, id;
    uint32_t types;
} bxes_event_slot;

void bxes_site_word(const bxes_site *site, uint32_t types, uint32_t word);
void bxes_site_words(const bxes_site *site, uint32_t types, const uint32_t *words, size_t count);
void bxes_site_values(const bxes_site *site, const bxes_value *values, size_t count);

BXES_INLINE bool bxes_is_word(uint32_t type) { return type == 0 || type == 2 || type == 4 || type == 7; }

/* It has no loop, so that the compiler settles it at each site. `values` has three or more. */
BXES_INLINE void bxes_site_record(const bxes_site *site, const bxes_value *values, size_t count) {
    if (count > 3 || !bxes_is_word(values[0].type) || !bxes_is_word(values[1].type) || !bxes_is_word(values[2].type)) {
        bxes_site_values(site, values, count);
        return;
    }
    const uint32_t types = values[0].type | values[1].type << 4 | values[2].type << 8 | 15u << 4 * count;
    if (count == 1) {
        bxes_site_word(site, types, values[0].as.word);
        return;
    }
    const uint32_t words[3] = {values[0].as.word, values[1].as.word, values[2].as.word};
    bxes_site_words(site, types, words, count);
}

BXES_INLINE void bxes_scope_end(const bxes_site *const *site) { bxes_call_exit(*site); }

/* The linker scripts find sites and texts by the names of their sections. In C++ those come from -fdata-sections,
 * since a section attribute fails in inline functions and templates. */
#if defined(__GNUC__) && defined(__ELF__) && !defined(__cplusplus) && !defined(__PIC__)
#define BXES_QUOTE(line) #line
#define BXES_IN_ON_LINE(name, line) __attribute__((section(".rodata." name BXES_QUOTE(line))))
#define BXES_IN(name) BXES_IN_ON_LINE(name, __LINE__)
#else
#define BXES_IN(name)
#endif

#ifdef __cplusplus
#define BXES_NAME_CALL(site, ...)                                \
    static const bxes_site bxes_call_site_##site = __VA_ARGS__; \
    static const bxes_site &site = bxes_call_site_##site
#else
#define BXES_NAME_CALL(site, ...) static const bxes_site site BXES_IN("bxes_call_site_") = __VA_ARGS__
#endif

#ifndef BXES_NAMES_IN_ELF
#define BXES_DECLARE_CALL(site, name)  \
    static bxes_call_slot site##_slot; \
    BXES_NAME_CALL(site, {&site##_slot, name, sizeof(name) - 1, 0, 0})
#define BXES_DECLARE_EVENT(text)       \
    static bxes_event_slot bxes_slot_; \
    static const bxes_site bxes_event_site_ BXES_IN("bxes_event_site_") = {&bxes_slot_, text, sizeof(text) - 1, 1, 0}
#else
/* A site has no slot, and points to this symbol of bxes_names.ld in its place. */
extern char bxes_needs_fdata_sections_and_bxes_names_ld_first[];
#define BXES_NO_SLOT bxes_needs_fdata_sections_and_bxes_names_ld_first

/* __func__ cannot initialise an array, but its characters can. */
#define BXES_CHARS_1(name, at) (name)[(at) < sizeof(name) ? (at) : sizeof(name) - 1]
#define BXES_CHARS_4(n, at) BXES_CHARS_1(n, at), BXES_CHARS_1(n, at + 1), BXES_CHARS_1(n, at + 2), BXES_CHARS_1(n, at + 3)
#define BXES_CHARS_16(n, at) BXES_CHARS_4(n, at), BXES_CHARS_4(n, at + 4), BXES_CHARS_4(n, at + 8), BXES_CHARS_4(n, at + 12)
#define BXES_CHARS_64(n, at) BXES_CHARS_16(n, at), BXES_CHARS_16(n, at + 16), BXES_CHARS_16(n, at + 32), BXES_CHARS_16(n, at + 48)
#define BXES_CHARS(n) BXES_CHARS_64(n, 0u), BXES_CHARS_64(n, 64u), BXES_CHARS_64(n, 128u), BXES_CHARS_64(n, 192u)
#ifdef __cplusplus
#define BXES_CONSTANT constexpr
#define BXES_ASSERT static_assert
#else
#define BXES_CONSTANT const
#define BXES_ASSERT _Static_assert
#endif

#define BXES_DECLARE_CALL(site, name)                                                                              \
    __extension__ BXES_ASSERT(sizeof(name) <= 257, "with BXES_NAMES=elf, a call's name has at most 256 bytes");    \
    __extension__ static BXES_CONSTANT char bxes_site_text_##site[] BXES_IN("bxes_site_text_") = {BXES_CHARS(name)}; \
    BXES_NAME_CALL(site, {BXES_NO_SLOT, bxes_site_text_##site, sizeof(name) - 1, 0, 0})
#define BXES_DECLARE_EVENT(text)                                           \
    static const char bxes_site_text_[] BXES_IN("bxes_site_text_") = text; \
    static const bxes_site bxes_event_site_ BXES_IN("bxes_event_site_") = {BXES_NO_SLOT, bxes_site_text_, sizeof(text) - 1, 1, 0}
#endif

#define BXES_SCOPE_ON_LINE(name, line) BXES_SCOPE_WITH(name, line)
#define BXES_SCOPE_WITH(name, line)                                                                   \
    BXES_CALL_SITE(bxes_site_##line, name);                                                           \
    __attribute__((cleanup(bxes_scope_end), unused)) const bxes_site *const bxes_scope_##line = \
        (bxes_call_enter(&bxes_site_##line), &bxes_site_##line)

#define BXES_RECORD(count, text, ...)                             \
    do {                                                          \
        BXES_DECLARE_EVENT(text);                                 \
        const bxes_value bxes_values_[] = {__VA_ARGS__};          \
        bxes_site_record(&bxes_event_site_, bxes_values_, count); \
    } while (0)

#define BXES_CHOOSE(n, a, A, b, B, c, C, d, D, e, E, f, F, g, G, h, H, chosen, ...) chosen
#define BXES_ODD(...) BXES_EVENT_takes_a_name_and_then_a_value_for_each_key
#define BXES_KEY(key) "\377" key
#define BXES_NONE bxes_i32(0)
#define BXES_0(n) BXES_RECORD(0, n "", BXES_NONE, BXES_NONE, BXES_NONE)
#define BXES_1(n, a, A) BXES_RECORD(1, n BXES_KEY(a), A, BXES_NONE, BXES_NONE)
#define BXES_2(n, a, A, b, B) BXES_RECORD(2, n BXES_KEY(a) BXES_KEY(b), A, B, BXES_NONE)
#define BXES_KEYS(a, b, c) BXES_KEY(a) BXES_KEY(b) BXES_KEY(c)
#define BXES_3(n, a, A, b, B, c, C) BXES_RECORD(3, n BXES_KEYS(a, b, c), A, B, C)
#define BXES_4(n, a, A, b, B, c, C, d, D) BXES_RECORD(4, n BXES_KEYS(a, b, c) BXES_KEY(d), A, B, C, D)
#define BXES_5(n, a, A, b, B, c, C, d, D, e, E) BXES_RECORD(5, n BXES_KEYS(a, b, c) BXES_KEY(d) BXES_KEY(e), A, B, C, D, E)
#define BXES_6(n, a, A, b, B, c, C, d, D, e, E, f, F) BXES_RECORD(6, n BXES_KEYS(a, b, c) BXES_KEYS(d, e, f), A, B, C, D, E, F)
#define BXES_7(n, a, A, b, B, c, C, d, D, e, E, f, F, g, G) \
    BXES_RECORD(7, n BXES_KEYS(a, b, c) BXES_KEYS(d, e, f) BXES_KEY(g), A, B, C, D, E, F, G)
#define BXES_8(n, a, A, b, B, c, C, d, D, e, E, f, F, g, G, h, H) \
    BXES_RECORD(8, n BXES_KEYS(a, b, c) BXES_KEYS(d, e, f) BXES_KEY(g) BXES_KEY(h), A, B, C, D, E, F, G, H)

#ifdef __cplusplus
}
#endif

#endif
