/* Runs a script in Lua 5.4, whose source is unchanged. One line of CMakeLists.txt traces all its calls. */
#include "board.h"
#include "bxes_recorder.h"
#include "lauxlib.h"
#include "lualib.h"
#include "scripts.h"

static uint64_t memory[1024];

/* The interpreter has no idle time, so an interrupt drains. */
void SysTick_Handler(void) {
    bxes_recorder_keep_time();
#ifdef WITH_GAPS
    /* The link is down for 48 ms in every 64. */
    static uint32_t ticks;
    if (ticks++ % 64 >= 16)
        return;
#endif
    bxes_recorder_drain(uart_write, NULL);
}

int main(void) {
    REGISTER(0xe000e014) = BOARD_HZ / 1000 - 1;
    REGISTER(0xe000e010) = 5;
    static const bxes_port port = {.run = 1, .clock_hz = BOARD_HZ};
    bxes_recorder_start(memory, sizeof memory, &port);
    REGISTER(0xe000e010) = 7;

    lua_State *state = luaL_newstate();
    luaL_openlibs(state);
    const int failed = luaL_dostring(state, SCRIPT);
    lua_close(state);
    return bxes_recorder_flush(uart_write, NULL) != BXES_OK || failed;
}
