/* crowd THREADS [locked]: prints the KiB that are resident while so many threads have made a few calls. */
#include "scenario.h"

#include <sys/mman.h>

/* These lie 4 KiB apart, which spreads them over the whole of a table of addresses. */
#define STEP(number) __attribute__((aligned(4096))) APART static void step_##number(void) { __asm__ volatile(""); }
#define CALL(number) step_##number();
#define EACH(act) act(0) act(1) act(2) act(3) act(4) act(5) act(6) act(7) act(8) act(9) act(a) act(b) act(c) act(d) act(e) act(f)

EACH(STEP)

static pthread_barrier_t all_there;

static void *member(void *unused) {
    EACH(CALL)
    pthread_barrier_wait(&all_there);
    pthread_barrier_wait(&all_there);
    return unused;
}

int main(int count, char **given) {
    arguments = given;
    int threads = atoi(arguments[1]);
    pthread_t members[threads];
    MUST(count == 2 || mlockall(MCL_CURRENT | MCL_FUTURE) == 0);
    pthread_barrier_init(&all_there, NULL, threads + 1);
    for (int index = 0; index < threads; index++)
        members[index] = start(member, 0);

    pthread_barrier_wait(&all_there);
    FILE *totals = fopen("/proc/self/smaps_rollup", "r");
    char line[200];
    long kibibytes;
    while (fgets(line, sizeof line, totals))
        if (sscanf(line, "Anonymous: %ld", &kibibytes) == 1)
            printf("%ld\n", kibibytes);
    pthread_barrier_wait(&all_there);

    for (int index = 0; index < threads; index++)
        pthread_join(members[index], NULL);
}
