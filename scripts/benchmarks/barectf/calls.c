/* The calls workload through barectf, in packets of 256 bytes. */
#include "barectf.h"

void send_packet(const uint8_t *bytes, uint32_t length);

static struct barectf_default_ctx context;
static uint8_t packet[256];
static volatile uint32_t timer = 4294000000u;

static uint32_t read_timer(void *unused) { return timer; }
static int is_full(void *unused) { return 0; }
static void open_packet(void *unused) { barectf_default_open_packet(&context); }

static void close_packet(void *unused) {
    barectf_default_close_packet(&context);
    send_packet(packet, sizeof packet);
}

#ifdef UNTRACED /* The loop alone, whose cost is taken off both tracers'. */
#define barectf_default_trace_enter(context, index) ((void)0)
#define barectf_default_trace_exit(context, index) ((void)0)
#define barectf_init(...) ((void)callbacks)
#define open_packet(unused) ((void)0)
#define close_packet(unused) ((void)0)
#endif

void record_calls(uint32_t calls) {
    struct barectf_platform_callbacks callbacks = {
        .timer_clock_get_value = read_timer,
        .is_backend_full = is_full,
        .open_packet = open_packet,
        .close_packet = close_packet,
    };
    barectf_init(&context, packet, sizeof packet, callbacks, 0);
    open_packet(0);
    for (uint32_t x = 1; calls > 0; calls--) {
        x = x * 1664525 + 1013904223;
        timer += 1 + (x >> 8 & 127);
        barectf_default_trace_enter(&context, x >> 26);
        timer += 1 + (x >> 15 & 2047);
        barectf_default_trace_exit(&context, x >> 26);
    }
    close_packet(0);
}
