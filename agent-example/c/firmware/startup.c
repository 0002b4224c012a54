/* Starts main on a Cortex-M, and ends QEMU with its result. */
#include "board.h"

extern uint32_t data_image[], data_start[], data_end[], bss_end[], stack_top[];
int main(void);

void board_exit(bool success) {
    uint32_t reason = success ? 0x20026 : 0x20023;
    for (;;)
        __asm__ volatile("movs r0, #0x18\n mov r1, %0\n bkpt 0xab" : : "r"(reason) : "r0", "r1");
}

void reset(void) {
    const uint32_t *from = data_image;
    for (volatile uint32_t *to = data_start; to < bss_end; to++)
        *to = to < data_end ? *from++ : 0;
    board_exit(main() == 0);
}

static void unexpected(void) { board_exit(false); }

#define OPTIONAL(handler) void handler(void) __attribute__((weak, alias("unexpected")))
OPTIONAL(NMI_Handler);
OPTIONAL(HardFault_Handler);
OPTIONAL(SVC_Handler);
OPTIONAL(PendSV_Handler);
OPTIONAL(SysTick_Handler);
OPTIONAL(Irq0_Handler);
OPTIONAL(Irq1_Handler);

/* Exception number n has handler n - 1. */
__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[17])(void);
} vectors = {
    stack_top,
    {reset, NMI_Handler, HardFault_Handler, [10] = SVC_Handler, [13] = PendSV_Handler, SysTick_Handler, Irq0_Handler, Irq1_Handler},
};
