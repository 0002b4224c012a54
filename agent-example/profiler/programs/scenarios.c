/* What programs do to a profiler: scenarios SCENARIO [ARGUMENT...]. The checks in .ci run these. */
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
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#define UNTRACED __attribute__((no_instrument_function))

static char **arguments;
static volatile long handled;

static void leaf(void) { __asm__ volatile(""); }

static void work(long calls) {
    while (calls-- > 0)
        leaf();
}

static void plain(void) {
    errno = EDOM;
    work(100000);
    printf("errno %d\n", errno);
    exit(7);
}

static void timed(void) { usleep(200000); }

/* The allocator is instrumented too. */
extern void *__libc_malloc(size_t);
void *malloc(size_t size) { return __libc_malloc(size); }

static void *allocate(void *unused) {
    for (int count = 0; count < 100; count++)
        free(malloc(64));
    return unused;
}

static void allocator(void) {
    pthread_t thread;
    pthread_create(&thread, NULL, allocate, NULL);
    pthread_join(thread, NULL);
}

UNTRACED static void every(long micros) {
    struct itimerval period = {{0, micros}, {0, micros}};
    setitimer(ITIMER_REAL, &period, NULL);
}

static void on_alarm(int signal) { handled += signal == SIGALRM; }

static void signals(void) {
    signal(SIGALRM, on_alarm);
    every(200);
    long calls = 0;
    for (; handled < 300; calls++)
        leaf();
    signal(SIGALRM, SIG_IGN);
    printf("%ld %ld\n", handled, calls);
}

static sigjmp_buf landing;

static void escape(int signal) { siglongjmp(landing, signal); }

static void escapes(void) {
    signal(SIGALRM, escape);
    if (sigsetjmp(landing, 1) == 0 || ++handled < 20) {
        ualarm(300, 0);
        for (;;)
            leaf();
    }
    allocate(NULL);
}

static void inner(void) { siglongjmp(landing, 1); }
__attribute__((noinline)) static void outer(void) { inner(); }

static void jumps(void) {
    for (volatile int count = 0; count < 50; count++)
        if (sigsetjmp(landing, 0) == 0)
            outer();
    work(1);
}

static void *leaves(void *calls) {
    work((long)calls);
    pthread_exit(NULL);
}

static void *stays(void *calls) {
    work((long)calls);
    handled = 1;
    pause();
    return NULL;
}

static void *spins(void *unused) {
    while (handled >= 0)
        timed();
    return unused;
}

static void farewell(void *calls) { work((long)calls); }

static void *with_key(void *calls) {
    pthread_key_t key;
    pthread_key_create(&key, farewell);
    pthread_setspecific(key, calls);
    return NULL;
}

UNTRACED static pthread_t start(void *(*body)(void *), long calls) {
    pthread_t thread;
    pthread_attr_t small;
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, 32768);
    pthread_create(&thread, &small, body, (void *)calls);
    return thread;
}

static void threads(void) {
    pthread_join(start(leaves, 11), NULL);
    pthread_join(start(with_key, 22), NULL);
    start(stays, 33);
    start(spins, 0);
    while (!handled)
        usleep(1000);
}

static void replaced(void) { work(4); }

static void forks(void) {
    work(1);
    if (fork() == 0) {
        work(2);
        _exit(0);
    }
    wait(NULL);
    if (fork() == 0) {
        work(3);
        execl("/no/such/program", "", (char *)NULL);
        execl(arguments[0], arguments[0], "replaced", "a", "b", "c", "d", "e", (char *)NULL);
    }
    wait(NULL);
    if (vfork() == 0)
        _exit(0);
    work(5);
}

static void plugins(void) {
    for (int index = 2; arguments[index]; index++) {
        void *library = dlopen(arguments[index], RTLD_NOW);
        void (*entry)(void) = (void (*)(void))dlsym(library, "entry");
        printf("%p\n", (void *)entry);
        entry();
        dlclose(library);
    }
}

static void descriptors(void) {
    work(100000);
    closefrom(0);
    for (int count = 0; count < 20; count++)
        if (open(arguments[2], O_WRONLY | O_CREAT | O_APPEND, 0666) != count)
            abort();
    work(100000);
}

static volatile int *volatile nowhere;

static void segfault(void) { *nowhere = 0; }
static void aborts(void) { abort(); }
static void terminated(void) { raise(SIGTERM); }

static int overflow(int depth) {
    volatile char frame[512] = {(char)depth};
    return depth < 0 ? 0 : overflow(depth + 1) + frame[0];
}

static void overflows(void) { overflow(0); }

UNTRACED static void resets(int number) { signal(number, SIG_DFL); }
UNTRACED static void returns(int number) { (void)number; }

static void own_handler(void) {
    printf("default %d\n", signal(SIGSEGV, resets) == SIG_DFL);
    fflush(stdout);
    segfault();
}

static void one_shot_handler(void) {
    sigaction(SIGSEGV, &(struct sigaction){.sa_handler = returns, .sa_flags = SA_RESETHAND}, NULL);
    segfault();
}

static void abort_handler(void) {
    signal(SIGABRT, returns);
    aborts();
}

static void killed(void) {
    work(1000000);
    raise(SIGKILL);
}

/* As rustc spells core::fmt::write and app::run, in its two manglings. */
void rust_legacy(void) __asm__("_ZN4core3fmt5write17h0123456789abcdefE");
void rust_v0(void) __asm__("_RNvCs1234_3app3run");
void rust_legacy(void) {}
void rust_v0(void) { rust_legacy(); }

#define SCENARIO(name)                   \
    if (!strcmp(arguments[1], #name)) {  \
        name();                          \
        return 0;                        \
    }

int main(int count, char **given) {
    arguments = given;
    if (count < 2)
        return 2;
    SCENARIO(plain) SCENARIO(timed) SCENARIO(allocator) SCENARIO(signals) SCENARIO(escapes) SCENARIO(jumps)
    SCENARIO(threads) SCENARIO(forks) SCENARIO(replaced) SCENARIO(plugins) SCENARIO(descriptors)
    SCENARIO(segfault) SCENARIO(aborts) SCENARIO(terminated) SCENARIO(overflows) SCENARIO(own_handler)
    SCENARIO(one_shot_handler) SCENARIO(abort_handler) SCENARIO(killed) SCENARIO(rust_v0)
    return 2;
}
