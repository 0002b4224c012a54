/* A library for scenarios.c, built once for each -DNAME. */
static void NAME(void) { __asm__ volatile(""); }

void entry(void) { NAME(); }
