/* A pump's control loop in C, traced by an encoder of its own over the UART of QEMU's Cortex-M3 board. */
#include "board.h"
#include "bxes.h"

static bxes_encoder trace;

static uint64_t systick(void *context) {
    (void)context;
    return REGISTER(0xe000e018);
}

static int32_t regulate(int32_t kpa) {
    bxes_enter(&trace, __func__);
    int32_t duty = kpa < 300 ? 100 : kpa > 400 ? 0 : 400 - kpa;
    bxes_exit(&trace, __func__);
    return duty;
}

static int32_t control_step(int32_t kpa) {
    bxes_enter_address(&trace, (const void *)control_step);
    int32_t duty = regulate(kpa);
    bxes_attribute attributes[] = {
        BXES_INT("kpa", kpa),
        BXES_UINT("duty", (uint64_t)duty),
        BXES_DOUBLE("gain", 0.25),
        BXES_STRING("pump", "main"),
        BXES_BOOL("saturated", duty == 100),
    };
    bxes_event(&trace, "drive", attributes, sizeof attributes / sizeof *attributes);
    bxes_exit_address(&trace, (const void *)control_step);
    return kpa + (duty >> 2) - (kpa >> 6);
}

int main(void) {
    REGISTER(0xe000e014) = 0xffffff;
    REGISTER(0xe000e010) = 5;
    while (REGISTER(0xe000e018) == 0) {
    }
    const bxes_config config = {
        .write = uart_write,
        .clock = systick,
        .clock_hz = 12500000,
        .clock_bits = 24,
        .clock_counts_down = true,
        .run = 1,
    };
    if (bxes_enter(&trace, "too early") != BXES_INVALID || bxes_init(&trace, &config) != BXES_OK)
        return 1;
    bxes_set_time(&trace, 1790000000000000000);
    bxes_metadata(&trace, &(bxes_attribute)BXES_STRING("firmware", "pump controller in C"));

    bxes_trace control;
    bxes_begin_trace(&trace, "control", &control);
    for (int32_t step = 0, kpa = 0; step < 200; step++) {
        bxes_switch_trace(&trace, control);
        kpa = control_step(kpa);
        bxes_switch_trace(&trace, 0);
        bxes_event(&trace, "idle", NULL, 0);
        bxes_keep_time(&trace);
    }
    bxes_switch_trace(&trace, control);
    bxes_end_trace(&trace);

    bxes_counters counters;
    bxes_get_counters(&trace, &counters);
    return bxes_flush(&trace) != BXES_OK || counters.written != 1200 || counters.dropped != 0;
}
