/* The workload of the example in agent-example/c/lua. */
#include "board.h"
#include "lauxlib.h"
#include "lualib.h"
#include "scripts.h"

void workload(void) {
    lua_State *state = luaL_newstate();
    luaL_openlibs(state);
    if (luaL_dostring(state, SORTING))
        board_exit(false);
    lua_close(state);
}
