/* What the Lua examples run. */
#ifndef SCRIPTS_H
#define SCRIPTS_H

#define SORTING                                                                                \
    "local words = {}\n"                                                                       \
    "for n = 1, 1000 do words[n] = string.format('%08x-%d', n * 2654435761 % 4294967296, n) end\n" \
    "table.sort(words)"

/* Each error, and each yield, leaves several C functions by longjmp. */
#define ERRORS                                                                           \
    "for n = 1, 20 do\n"                                                                 \
    "  assert(not pcall(table.sort, {3, 1, 2}, function() error('no order') end))\n"     \
    "  assert(not pcall(function() assert(pcall(string.format, '%d', 'text')) end))\n"   \
    "  assert(not load('return 1 +'))\n"                                                 \
    "  assert(coroutine.wrap(function() coroutine.yield(n) end)() == n)\n"               \
    "end"

#ifndef SCRIPT
#define SCRIPT SORTING
#endif

#endif
