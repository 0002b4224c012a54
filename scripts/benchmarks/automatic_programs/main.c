/* Runs a workload on mps2-an385, and writes the files "capture" and "figures".
 * The hooks are the library's, or with SITE those of one site, or with EMPTY do nothing.
 * With OWN_LOCK, the lock is one like FreeRTOS's. */
#include "board.h"
#include "bxes_recorder.h"

#define COUNTER REGISTER(0x40028018)

void workload(void);
void __cyg_profile_func_enter(void *function, void *caller), __cyg_profile_func_exit(void *function, void *caller);

#if defined(SITE)
BXES_CALL_SITE(site, "function");
void __cyg_profile_func_enter(void *function, void *caller) { bxes_call_enter(&site); }
void __cyg_profile_func_exit(void *function, void *caller) { bxes_call_exit(&site); }
#elif defined(EMPTY)
__attribute__((noipa)) void __cyg_profile_func_enter(void *function, void *caller) {}
__attribute__((noipa)) void __cyg_profile_func_exit(void *function, void *caller) {}
#endif

static uint32_t semihost(uint32_t operation, uintptr_t first, uintptr_t second, uintptr_t third) {
    const uintptr_t arguments[] = {first, second, third};
    register uint32_t result __asm__("r0") = operation;
    register const uintptr_t *block __asm__("r1") = arguments;
    __asm__ volatile("bkpt 0xab" : "+r"(result) : "r"(block) : "memory");
    return result;
}

static void *create(const char *name) { return (void *)semihost(1, (uintptr_t)name, 5, strlen(name)); }

static int32_t write_file(void *file, const uint8_t *bytes, size_t length) {
    return length - semihost(5, (uintptr_t)file, (uintptr_t)bytes, length);
}

#ifdef OWN_LOCK
static uint32_t lock(void) {
    uint32_t before;
    __asm__ volatile("mrs %0, basepri\n msr basepri_max, %1\n isb" : "=&r"(before) : "r"(0x40) : "memory");
    return before;
}

static void unlock(uint32_t before) { __asm__ volatile("msr basepri, %0" : : "r"(before) : "memory"); }
#endif

static uint64_t memory[1024];
static void *capture;

void SysTick_Handler(void) { bxes_recorder_drain(write_file, capture); }

/* The most bytes that the hooks take, over enough calls to turn some pages. */
static uint32_t stack_of_hooks(void) {
    volatile uint32_t *top, *word;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (word = top - 256; word < top; word++)
        *word = 0xcccccccc;
    for (int call = 0; call < LEAF_CALLS; call++) {
        __cyg_profile_func_enter(workload, 0);
        __cyg_profile_func_exit(workload, 0);
    }
    for (word = top - 256; word < top && *word == 0xcccccccc; word++) {
    }
    return 4 * (top - word);
}

int main(void) {
    capture = create("capture");
    REGISTER(0xe000e014) = TICKS_A_MILLISECOND - 1;
    REGISTER(0xe000e010) = 5;
    REGISTER(0xe000ed20) = 0x80u << 24;
    bxes_port port = {.run = 1, .clock_hz = 1000 * TICKS_A_MILLISECOND};
#ifdef OWN_LOCK
    port.lock = lock;
    port.unlock = unlock;
#endif
    bxes_recorder_start(memory, sizeof memory, &port);
    uint32_t figures[] = {stack_of_hooks(), 0};
    bxes_recorder_flush(write_file, capture);

    REGISTER(0xe000e010) = 7;
    const uint32_t before = COUNTER;
    workload();
    const bxes_status status = bxes_recorder_flush(write_file, capture);
    figures[1] = COUNTER - before;
    write_file(create("figures"), (const uint8_t *)figures, sizeof figures);
    return status;
}
