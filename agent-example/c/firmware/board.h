/* QEMU's Cortex-M3 board, lm3s6965evb, or with BOARD_MPS2 the larger mps2-an385. A real project has a HAL for this. */
#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))
#ifdef BOARD_MPS2
#define BOARD_HZ 25000000
#else
#define BOARD_HZ 12500000
#endif
#define BOARD_RAM ((const uint8_t *)0x20000000)
#define BOARD_RAM_SIZE (64 * 1024)

#ifdef __cplusplus
extern "C" {
#endif

/* Ends QEMU. */
__attribute__((noreturn)) void board_exit(bool success);

/* A program may define any of these. */
void NMI_Handler(void), HardFault_Handler(void), SVC_Handler(void), PendSV_Handler(void), SysTick_Handler(void);
void Irq0_Handler(void), Irq1_Handler(void);

#ifdef __cplusplus
}
#endif

static inline int32_t uart_write(void *context, const uint8_t *bytes, size_t length) {
    (void)context;
#ifdef BOARD_MPS2
    REGISTER(0x40004010) = 16;
    REGISTER(0x40004008) = 1;
    const uintptr_t data = 0x40004000, flags = 0x40004004, full = 0x01;
#else
    const uintptr_t data = 0x4000c000, flags = 0x4000c018, full = 0x20;
#endif
    for (size_t sent = 0; sent < length; sent++) {
        while (REGISTER(flags) & full) {
        }
        REGISTER(data) = bytes[sent];
    }
    return (int32_t)length;
}

/* Raises interrupt 0 or 1 at this priority, of which 0 is the highest and 0xe0 the lowest. */
static inline void board_raise(unsigned irq, uint8_t priority) {
    *(volatile uint8_t *)(0xe000e400 + irq) = priority;
    REGISTER(0xe000e100) = 1u << irq;
    REGISTER(0xe000e200) = 1u << irq;
    __asm__ volatile("dsb\n isb" ::: "memory");
}

#endif
