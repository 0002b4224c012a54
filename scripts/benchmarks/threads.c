/* Starts THREADS threads that each make a few calls, and prints the resident KiB while all are alive. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

static pthread_barrier_t all_there;

static void step(void) { __asm__ volatile(""); }

static void *live(void *unused) {
    for (int count = 0; count < 10; count++)
        step();
    pthread_barrier_wait(&all_there);
    pthread_barrier_wait(&all_there);
    return unused;
}

int main(int count, char **arguments) {
    if (count != 2)
        return 2;
    int threads = atoi(arguments[1]);
    pthread_t ids[threads];
    pthread_attr_t small;
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, 65536);
    pthread_barrier_init(&all_there, NULL, threads + 1);
    for (int index = 0; index < threads; index++)
        if (pthread_create(&ids[index], &small, live, NULL))
            abort();

    pthread_barrier_wait(&all_there);
    FILE *totals = fopen("/proc/self/smaps_rollup", "r");
    char line[200];
    long kibibytes;
    while (fgets(line, sizeof line, totals))
        if (sscanf(line, "Rss: %ld", &kibibytes) == 1)
            printf("%ld\n", kibibytes);
    pthread_barrier_wait(&all_there);

    for (int index = 0; index < threads; index++)
        pthread_join(ids[index], NULL);
}
