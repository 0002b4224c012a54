/* The least that a preloaded tracer can do: read the counter, and store it with the function in a ring. */
#include <stdint.h>
#include <x86intrin.h>

/* 16 KiB, which stay in the first cache. */
enum { RING = 1024 };

static __thread __attribute__((tls_model("initial-exec"))) struct {
    uint64_t count;
    volatile struct {
        uint64_t ticks;
        uintptr_t function;
    } events[RING];
} ring;

static inline void store(uintptr_t function) {
    uint64_t place = ring.count++ % RING;
    ring.events[place].ticks = __rdtsc();
    ring.events[place].function = function;
}

void __cyg_profile_func_enter(void *function, void *caller) {
    (void)caller;
    store((uintptr_t)function);
}

void __cyg_profile_func_exit(void *function, void *caller) {
    (void)caller;
    store(~(uintptr_t)function);
}
