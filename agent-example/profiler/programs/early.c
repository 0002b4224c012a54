/* Runs before the C library has started: takes many thread keys, and then makes the first call. */
#include "scenario.h"

UNTRACED static void take_keys(void) {
    for (int count = 0; count < 40; count++)
        MUST(pthread_key_create(&(pthread_key_t){0}, NULL) == 0);
}

static void first(void) { work(1); }

__attribute__((section(".preinit_array"), used)) static void (*const steps[])(void) = {take_keys, first};

static void *second(void *unused) { return unused; }

int main(int count, char **given) {
    arguments = given;
    pthread_join(start(second, count), NULL);
}
