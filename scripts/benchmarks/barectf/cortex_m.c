/* Runs calls.c on the Cortex-M3, into the file `capture` by semihosting. */
#include <stdint.h>

void record_calls(uint32_t calls);

static uint32_t file;

static uint32_t semihost(uint32_t operation, uint32_t first, uint32_t second, uint32_t third) {
    uint32_t arguments[] = {first, second, third};
    register uint32_t r0 __asm__("r0") = operation;
    register uint32_t *r1 __asm__("r1") = arguments;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

void send_packet(const uint8_t *bytes, uint32_t length) { semihost(5, file, (uint32_t)bytes, length); }

int main(void) {
    file = semihost(1, (uint32_t) "capture", 5, 7);
    record_calls(*(volatile uint32_t *)0x20008000);
    return 0;
}
