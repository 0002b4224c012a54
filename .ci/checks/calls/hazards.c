/* Hooks in every place where a compiler puts them. QEMU's command line names the scenario. */
#include <setjmp.h>

#include "testing.h"

static uint64_t memory[256];
static bxes_port port = {.run = 1, .clock_hz = 1000000};
static void (*irq0)(void), (*irq1)(void), (*in_clock)(void), (*in_write)(void);
static volatile uint32_t sink;

CALL static void leaf(void) { sink = 1; }
CALL static void branch(void) { leaf(); }

BXES_UNTRACED void Irq0_Handler(void) { irq0(); }
BXES_UNTRACED void Irq1_Handler(void) { irq1(); }
void NMI_Handler(void) { leaf(); }

BXES_UNTRACED static void run_once(void (**action)(void)) {
    void (*const run)(void) = *action;
    *action = NULL;
    if (run)
        run();
}

/* ---- The recorder's own callbacks, all traced ---- */

static uint32_t traced_clock(void) {
    static uint32_t now;
    branch();
    run_once(&in_clock);
    return ++now;
}

static uint32_t traced_lock(void) {
    uint32_t before;
    __asm__ volatile("mrs %0, primask\n cpsid i" : "=r"(before) : : "memory");
    leaf();
    return ~before;
}

static void traced_unlock(uint32_t before) { __asm__ volatile("msr primask, %0" : : "r"(~before) : "memory"); }

static int32_t traced_write(void *context, const uint8_t *bytes, size_t length) {
    branch();
    run_once(&in_write);
    return write_file(context, bytes, length);
}

BXES_UNTRACED static void start(void) {
    port.clock = traced_clock;
    if (bxes_recorder_start(memory, sizeof memory, &port) != BXES_OK)
        board_exit(false);
}

BXES_UNTRACED static void finish(void) { board_exit(bxes_recorder_flush(traced_write, NULL) == BXES_OK); }
BXES_UNTRACED static void raise_0(void) { raise_irq(0, 0xc0); }
BXES_UNTRACED static void raise_1(void) { raise_irq(1, 0x40); }
BXES_UNTRACED static void raise_nmi(void) {
    REGISTER(0xe000ed04) = 1u << 31;
    __asm__ volatile("dsb\n isb" ::: "memory");
}

BXES_UNTRACED static void callbacks(void) {
    port.lock = traced_lock;
    port.unlock = traced_unlock;
    branch();
    start();
    irq0 = branch;
    in_write = raise_0;
    for (int turn = 0; turn < 300; turn++) {
        branch();
        bxes_recorder_drain(traced_write, NULL);
    }
    raise_nmi();
    in_clock = raise_nmi;
    branch();
    finish();
}

/* ---- Handlers ---- */

static jmp_buf outer, inner;

CALL static void recurse(int depth) {
    depth > 0 ? recurse(depth - 1) : raise_1();
    leaf();
}

CALL static void fail(jmp_buf to) { longjmp(to, 1); }

CALL static void catcher(void) {
    if (!setjmp(inner))
        fail(inner);
    leaf();
}

BXES_UNTRACED static void recursing(void) { recurse(1); }

BXES_UNTRACED static void two_calls(void) {
    leaf();
    branch();
}

BXES_UNTRACED static void marked(void) {
    const uint32_t interrupted = bxes_interrupt_enter(48);
    leaf();
    raise_1();
    branch();
    bxes_interrupt_exit(interrupted);
}

/* The outermost traced call never returns. */
BXES_UNTRACED static void abandoning(void) {
    if (!setjmp(inner))
        fail(inner);
}

CALL static void interrupted(void (*handler)(void)) {
    irq0 = handler;
    raise_0();
    leaf();
}

BXES_UNTRACED static void succeed(void) { board_exit(true); }

void HardFault_Handler(void) {
    leaf();
    bxes_recorder_salvage(traced_write, NULL, succeed);
}

BXES_UNTRACED static void handlers(void) {
    start();
    bxes_interrupt_declare(48, "marked", 0);
    irq1 = branch;
    void (*const kinds[])(void) = {recursing, two_calls, marked, catcher};
    for (int kind = 0; kind < 4; kind++)
        interrupted(kinds[kind]);
    __asm__ volatile("udf #0");
}

BXES_UNTRACED static void abandoned(void) {
    start();
    interrupted(abandoning);
    interrupted(branch);
    finish();
}

/* ---- Interrupts that the lock does not mask ---- */

BXES_UNTRACED static uint32_t no_lock(void) { return 0; }
BXES_UNTRACED static void no_unlock(uint32_t before) { (void)before; }

BXES_UNTRACED static void start_without_a_lock(void) {
    port.lock = no_lock;
    port.unlock = no_unlock;
    start();
}

CALL static void nesting(void) {
    raise_1();
    leaf();
}

BXES_UNTRACED static void unmasked(void) {
    start_without_a_lock();
    irq0 = nesting;
    irq1 = leaf;
    raise_0();
    in_clock = raise_0;
    branch();
    finish();
}

static volatile uint32_t ticks;

BXES_UNTRACED void SysTick_Handler(void) {
    REGISTER(0xe000e010) = 4;
    ticks++;
    nesting();
}

/* SysTick comes a little later in each turn, and so all over the hooks of the main loop and of another interrupt. */
BXES_UNTRACED static void storm(void) {
    start_without_a_lock();
    irq0 = branch;
    irq1 = leaf;
    REGISTER(0xe000ed20) = 0x80u << 24;
    for (uint32_t turn = 0; turn < 1500; turn++) {
        REGISTER(0xe000e014) = 50 + turn;
        REGISTER(0xe000e018) = 0;
        REGISTER(0xe000e010) = 7;
        interrupted(branch);
        while (ticks == turn) {
        }
        bxes_recorder_flush(write_file, NULL);
    }
    finish();
}

/* ---- Jumps ---- */

CALL static void descend(int depth) {
    if (depth == 2 && setjmp(inner))
        leaf();
    else if (depth > 0)
        descend(depth - 1);
    else
        fail(inner);
    if (depth == 3)
        fail(outer);
}

CALL static void guard(void) {
    if (!setjmp(outer))
        descend(3);
    branch();
}

BXES_UNTRACED static void jumps(void) {
    start();
    guard();
    finish();
}

/* ---- Resets. The startup code leaves this memory alone. ---- */

typedef struct {
    uint64_t ring[256], copy[256];
    uint32_t has_run;
} Kept;
#define KEPT ((Kept *)0x20002000)

BXES_UNTRACED static void check_ring(void) {
    branch();
    write_file(NULL, (const uint8_t *)KEPT->ring, sizeof KEPT->ring);
    board_exit(memcmp(KEPT->ring, KEPT->copy, sizeof KEPT->ring) == 0);
}

BXES_UNTRACED static void fly(void) {
    port.clock = traced_clock;
    bxes_flight_start(KEPT->ring, sizeof KEPT->ring, &port);
    branch();
}

BXES_UNTRACED static void warm_reset(void) {
    if (KEPT->has_run == 1)
        check_ring();
    fly();
    memcpy(KEPT->copy, KEPT->ring, sizeof KEPT->ring);
    KEPT->has_run = 1;
    REGISTER(0xe000ed0c) = 0x05fa0004;
    for (;;) {
    }
}

BXES_UNTRACED static void after_salvage(void) {
    memcpy(KEPT->copy, KEPT->ring, sizeof KEPT->ring);
    check_ring();
}

BXES_UNTRACED static void salvaged(void) {
    fly();
    bxes_flight_salvage(after_salvage);
}

/* A naked function's hooks would lose its return address. */
__attribute__((naked, noinline)) static void bare(void) { __asm__ volatile("bx lr"); }

int main(void) {
    char name[16];
    semihost(0x15, (uintptr_t)name, sizeof name, 0);
    bare();
#define SCENARIO(function) strcmp(name, #function) ? (void)0 : function()
    SCENARIO(callbacks), SCENARIO(handlers), SCENARIO(abandoned), SCENARIO(unmasked), SCENARIO(storm);
    SCENARIO(jumps), SCENARIO(warm_reset), SCENARIO(salvaged);
    return 1;
}
