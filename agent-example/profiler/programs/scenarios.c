/* Calls, threads and libraries. */
#include "scenario.h"

#include <link.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <ucontext.h>

static volatile long handled;

/* What differs from run to run goes to the file that NOTES names, if any. */
UNTRACED static int notes(void) { return open(getenv("NOTES") ?: "/dev/null", O_WRONLY | O_CREAT | O_APPEND, 0666); }

static void plain(void) {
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
    dprintf(notes(), "%ld %ld\n", handled, calls);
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
APART static void outer(void) { inner(); }

static void jumps(void) {
    for (volatile int count = 0; count < 50; count++)
        if (sigsetjmp(landing, 0) == 0)
            outer();
    work(1);
}

APART static void small_frame(void) { __asm__ volatile(""); }

APART static void large_frame(void) {
    char buffer[20000];
    __asm__ volatile("" : : "r"(buffer) : "memory");
}

/* The time after each jump is this function's own. */
APART static void jumps_and_sleeps(void) {
    for (volatile int index = 0; index < 4; index++) {
        if (sigsetjmp(landing, 0) == 0)
            outer();
        usleep(20000);
        if (index == 0)
            small_frame();
        else if (index < 3)
            large_frame();
    }
}

APART static void descend(int depth) {
    if (depth == 5)
        siglongjmp(landing, 1);
    if (depth != 2 || sigsetjmp(landing, 0) == 0)
        descend(depth + 1);
}

static void jumps_in_recursion(void) { descend(1); }

/* One call site, and two functions behind it. */
APART static void jumps_from_table(void) {
    static void (*const volatile table[])(void) = {inner, small_frame, inner, inner, small_frame};
    for (volatile int index = 0; index < 5; index++)
        if (sigsetjmp(landing, 0) == 0)
            table[index]();
}

static ucontext_t resumer, resumed;

APART static void yield(void) { swapcontext(&resumed, &resumer); }
APART static void resume(void) { swapcontext(&resumer, &resumed); }

static void coroutine(void) {
    work(100000);
    yield();
    work(3);
}

static void coroutines(void) {
    char *stack = mmap(NULL, 4096 + 8192, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    MUST(mprotect(stack, 4096, PROT_NONE) == 0);
    getcontext(&resumed);
    resumed.uc_stack = (stack_t){.ss_sp = stack + 4096, .ss_size = 8192};
    resumed.uc_link = &resumer;
    makecontext(&resumed, coroutine, 0);
    resume();
    resume();
}

APART static void interrupted(void) { raise(SIGALRM); }

/* The handler's frames lie above those of the call that it interrupts. */
static void handler_in_a_local_array(void) {
    char stack[65536];
    MUST(sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL) == 0);
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = on_alarm, .sa_flags = SA_ONSTACK}, NULL);
    interrupted();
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

static void threads(void) {
    pthread_join(start(leaves, 11), NULL);
    pthread_join(start(with_key, 22), NULL);
    start(stays, 33);
    start(spins, 0);
    while (!handled)
        usleep(1000);
}

static void *names_itself(void *stays_on) {
    pthread_setname_np(pthread_self(), stays_on ? "lingering" : "ending");
    return stays_on ? stays(NULL) : NULL;
}

static void named_threads(void) {
    pthread_join(start(names_itself, 0), NULL);
    start(names_itself, 1);
    while (!handled)
        usleep(1000);
}

UNTRACED static void *outlives(void *first) {
    pthread_join((pthread_t)first, NULL);
    void *library = dlopen("./libone.so", RTLD_NOW);
    ((void (*)(void))dlsym(library, "entry"))();
    work(2);
    return NULL;
}

static void first_thread_ends(void) {
    start(outlives, (long)pthread_self());
    pthread_exit(NULL);
}

static void plugin_and_chdir(void) {
    void *library = dlopen("./libone.so", RTLD_NOW);
    MUST(library && chdir("/") == 0);
    ((void (*)(void))dlsym(library, "entry"))();
}

UNTRACED static int holds_the_loaders_lock(struct dl_phdr_info *module, size_t size, void *unused) {
    handled = 1;
    while (handled)
        usleep(1000);
    return module || size || unused;
}

UNTRACED static void *lists_modules(void *unused) { return (char *)unused + dl_iterate_phdr(holds_the_loaders_lock, NULL); }

/* In the child, that lock is held for good. */
static void fork_beside_the_loader(void) {
    void (*entry)(void) = (void (*)(void))dlsym(dlopen("./libone.so", RTLD_NOW), "entry");
    pthread_t thread = start(lists_modules, 0);
    while (!handled)
        usleep(1000);
    if (fork() == 0) {
        entry();
        _exit(0);
    }
    SHOW(status_of_child());
    handled = 0;
    pthread_join(thread, NULL);
}

UNTRACED static void *closes(void *library) { return (void *)(long)dlclose(library); }

/* The calls come while a dlclose waits for that lock. */
static void calls_beside_dlclose(void) {
    void *library = dlopen("./libone.so", RTLD_NOW);
    void (*entry)(void) = (void (*)(void))dlsym(library, "entry");
    entry();
    pthread_t lister = start(lists_modules, 0);
    while (!handled)
        usleep(1000);
    pthread_t closer = start(closes, (long)library);
    usleep(20000);
    work(3);
    handled = 0;
    pthread_join(lister, NULL);
    pthread_join(closer, NULL);
}

static void plugins(void) {
    for (int index = 2; arguments[index]; index++) {
        void *library = dlopen(arguments[index], RTLD_NOW);
        void (*entry)(void) = (void (*)(void))dlsym(library, "entry");
        dprintf(notes(), "%p\n", (void *)entry);
        entry();
        dlclose(library);
    }
}

/* As rustc spells core::fmt::write and app::run, in its two manglings. */
void rust_legacy(void) __asm__("_ZN4core3fmt5write17h0123456789abcdefE");
void rust_v0(void) __asm__("_RNvCs1234_3app3run");
void rust_legacy(void) {}
void rust_v0(void) { rust_legacy(); }

MAIN(SCENARIO(plain), SCENARIO(timed), SCENARIO(allocator), SCENARIO(signals), SCENARIO(escapes), SCENARIO(jumps),
     SCENARIO(jumps_and_sleeps), SCENARIO(jumps_in_recursion), SCENARIO(jumps_from_table), SCENARIO(coroutines),
     SCENARIO(handler_in_a_local_array), SCENARIO(threads), SCENARIO(named_threads), SCENARIO(first_thread_ends),
     SCENARIO(plugin_and_chdir), SCENARIO(fork_beside_the_loader), SCENARIO(calls_beside_dlclose),
     SCENARIO(plugins), SCENARIO(rust_v0))
