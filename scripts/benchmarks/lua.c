/* Runs the Lua workload: PROGRAM THREADS ROUNDS. Each thread has an interpreter of its own. */
#include <pthread.h>
#include <stdlib.h>

#include "lauxlib.h"
#include "lualib.h"

static const char script[] = "local words = {}\n"
                             "for n = 1, 30000 do words[n] = string.format('%08x-%d', n * 2654435761 % 4294967296, n) end\n"
                             "table.sort(words)";

static void *interpret(void *rounds) {
    for (long round = 0; round < (long)rounds; round++) {
        lua_State *state = luaL_newstate();
        luaL_openlibs(state);
        if (luaL_dostring(state, script))
            abort();
        lua_close(state);
    }
    return NULL;
}

int main(int count, char **arguments) {
    if (count != 3)
        return 2;
    pthread_t second;
    void *rounds = (void *)atol(arguments[2]);
    int two = atoi(arguments[1]) > 1;
    if (two)
        pthread_create(&second, NULL, interpret, rounds);
    interpret(rounds);
    return two && pthread_join(second, NULL);
}
