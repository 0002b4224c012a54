/* Runs calls.c into a buffered file: PROGRAM CALLS PATH. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

void record_calls(uint32_t calls);

static FILE *out;
static char buffer[1 << 16];

void send_packet(const uint8_t *bytes, uint32_t length) { fwrite_unlocked(bytes, 1, length, out); }

int main(int count, char **arguments) {
    if (count != 3 || !(out = fopen(arguments[2], "wb")))
        return 1;
    setvbuf(out, buffer, _IOFBF, sizeof buffer);
    record_calls(atoi(arguments[1]));
    return fclose(out) != 0;
}
