/* Programs that send themselves SIGUSR2, to turn recording off or on. */
#include "scenario.h"

UNTRACED static void flip(void) { raise(SIGUSR2); }

APART static void flips(void) { flip(); }

APART static void between(void) {
    work(2);
    flips();
    work(3);
}

static void twice(void) {
    work(1);
    flips();
    usleep(100000);
    between();
    work(4);
}

static int to_sleeper[2], from_sleeper[2];

APART static void asleep(void) {
    char byte = 0;
    MUST(write(from_sleeper[1], &byte, 1) == 1 && read(to_sleeper[0], &byte, 1) == 1);
}

static void *sleeper(void *unused) {
    asleep();
    return unused;
}

/* The thread has no event while recording is switched as often as the argument says. */
static void sleeps_through(void) {
    char byte;
    MUST(pipe(to_sleeper) == 0 && pipe(from_sleeper) == 0);
    pthread_t thread = start(sleeper, 0);
    MUST(read(from_sleeper[0], &byte, 1) == 1);
    flip();
    usleep(100000);
    for (int count = atoi(arguments[2]); count > 1; count--)
        flip();
    MUST(write(to_sleeper[1], &byte, 1) == 1);
    pthread_join(thread, NULL);
}

static volatile int handled;

UNTRACED static void count(int number) { handled += number == SIGUSR2; }

static void has_own_handler(void) {
    SHOW(signal(SIGUSR2, count) == SIG_DFL);
    twice();
    SHOW(handled);
}

static void ignores_it(void) {
    signal(SIGUSR2, SIG_IGN);
    twice();
}

MAIN(SCENARIO(twice), SCENARIO(sleeps_through), SCENARIO(has_own_handler), SCENARIO(ignores_it))
