/* Starts main on a Cortex-M, and ends QEMU with its result. */
#include <stdint.h>

extern uint32_t data_image[], data_start[], data_end[], bss_end[], stack_top[];
int main(void);

void reset(void) {
    const uint32_t *from = data_image;
    for (volatile uint32_t *to = data_start; to < bss_end; to++)
        *to = to < data_end ? *from++ : 0;
    uint32_t reason = main() == 0 ? 0x20026 : 0x20023;
    for (;;)
        __asm__ volatile("movs r0, #0x18\n mov r1, %0\n bkpt 0xab" : : "r"(reason) : "r0", "r1");
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*reset)(void);
} vectors = {stack_top, reset};
