/* What the programs here share. Each is run as PROGRAM SCENARIO [ARGUMENT...], by the checks in .ci. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define UNTRACED __attribute__((no_instrument_function))
#define APART __attribute__((noinline))
#define SHARED __attribute__((unused)) static

/* The scenario's arguments start at index 2. */
static char **arguments;

SHARED void leaf(void) { __asm__ volatile(""); }

SHARED void work(long calls) {
    while (calls-- > 0)
        leaf();
}

/* Ends a scenario whose own steps fail. */
#define MUST(holds)                                        \
    do {                                                   \
        if (!(holds)) {                                    \
            fprintf(stderr, "failed: %s: %m\n", #holds);   \
            _exit(99);                                     \
        }                                                  \
    } while (0)

/* Prints what a call gave, and the errno that it left. */
#define SHOW(call)                                         \
    do {                                                   \
        errno = EDOM;                                      \
        long shown = (long)(call);                         \
        printf("%s: %ld, errno %d\n", #call, shown, errno); \
        fflush(stdout);                                    \
    } while (0)

UNTRACED SHARED pthread_t start(void *(*body)(void *), long argument) {
    pthread_t thread;
    pthread_attr_t small;
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, 32768);
    MUST(pthread_create(&thread, &small, body, (void *)argument) == 0);
    return thread;
}

UNTRACED SHARED int status_of_child(void) {
    int status;
    MUST(wait(&status) > 0);
    return status;
}

/* Unlike printf, this allocates nothing. */
UNTRACED SHARED void show_errno(void) {
    char line[20];
    int len = snprintf(line, sizeof line, "errno %d\n", errno);
    MUST(write(STDOUT_FILENO, line, len) == len);
}

struct scenario {
    const char *name;
    void (*run)(void);
};

#define SCENARIO(name) {#name, name}

/* Defines main. Without a scenario it lists them all, and after one it prints errno. */
#define MAIN(...)                                                          \
    int main(int count, char **given) {                                    \
        static const struct scenario all[] = {__VA_ARGS__, {NULL, NULL}};  \
        arguments = given;                                                 \
        for (const struct scenario *it = all; it->name; it++) {            \
            if (count < 2) {                                               \
                puts(it->name);                                            \
            } else if (!strcmp(given[1], it->name)) {                      \
                errno = EDOM;                                              \
                it->run();                                                 \
                show_errno();                                              \
                return 0;                                                  \
            }                                                              \
        }                                                                  \
        return count < 2 ? 0 : 2;                                          \
    }
