/* What the programs of test_calls.py share. Their capture is the file uart.bin, on any board. */
#include "board.h"
#include "bxes_recorder.h"

#define CALL __attribute__((noinline))

BXES_UNTRACED static uint32_t semihost(uint32_t operation, uintptr_t first, uintptr_t second, uintptr_t third) {
    uintptr_t arguments[] = {first, second, third};
    register uint32_t result __asm__("r0") = operation;
    register uintptr_t *block __asm__("r1") = arguments;
    __asm__ volatile("bkpt 0xab" : "+r"(result) : "r"(block) : "memory");
    return result;
}

BXES_UNTRACED static int32_t write_file(void *context, const uint8_t *bytes, size_t length) {
    static uint32_t file;
    if (!file)
        file = semihost(1, (uintptr_t) "uart.bin", 5, 8);
    (void)context;
    return (int32_t)(length - semihost(5, file, (uintptr_t)bytes, length));
}

BXES_UNTRACED static inline void raise_irq(unsigned irq, uint32_t priority) {
    REGISTER(0xe000e400) = (REGISTER(0xe000e400) & ~(0xffu << 8 * irq)) | priority << 8 * irq;
    REGISTER(0xe000e100) = 1u << irq;
    REGISTER(0xe000e200) = 1u << irq;
    __asm__ volatile("dsb\n isb" ::: "memory");
}
