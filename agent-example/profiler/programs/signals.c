/* Signals: what a program sees of its actions, and how it dies. */
#include "scenario.h"

#include <sys/time.h>

static volatile int *volatile nowhere;

static void segfault(void) { *nowhere = 0; }
static void aborts(void) { abort(); }
static void terminated(void) { raise(SIGTERM); }
static void real_time(void) { raise(SIGRTMIN); }
static void power_fails(void) { raise(SIGPWR); }

/* The signal is blocked again when its handler returns. */
static void terminated_in_sigsuspend(void) {
    sigset_t blocked, none;
    sigfillset(&blocked);
    sigemptyset(&none);
    sigprocmask(SIG_BLOCK, &blocked, NULL);
    raise(SIGTERM);
    sigsuspend(&none);
}

static int overflow(int depth) {
    volatile char frame[512] = {(char)depth};
    return depth < 0 ? 0 : overflow(depth + 1) + frame[0];
}

static void overflows(void) { overflow(0); }
static void *overflows_here(void *unused) { return (char *)unused + overflow(0); }
static void thread_overflows(void) { pthread_join(start(overflows_here, 0), NULL); }

UNTRACED static void resets(int number) { signal(number, SIG_DFL); }
UNTRACED static void returns(int number) { (void)number; }

static void own_handler(void) {
    SHOW(signal(SIGSEGV, resets) == SIG_DFL);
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

/* The child shares its parent's memory, but not its actions. */
static void handler_outlasts_vfork(void) {
    signal(SIGABRT, returns);
    if (vfork() == 0) {
        signal(SIGABRT, SIG_DFL);
        _exit(0);
    }
    SHOW(raise(SIGABRT));
}

static void killed(void) {
    work(atol(arguments[2] ?: "1"));
    raise(SIGKILL);
}

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

static void interrupts_read(void) {
    int ends[2];
    char byte;
    MUST(pipe(ends) == 0);
    siginterrupt(SIGALRM, 1);
    signal(SIGALRM, returns);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 20000}, {0, 20000}}, NULL);
    SHOW(read(ends[0], &byte, 1));
    signal(SIGALRM, SIG_IGN);
}

UNTRACED static void show_all_actions(void) {
    for (int number = 1; number <= SIGRTMAX; number++) {
        struct sigaction action = {0};
        int result = sigaction(number, NULL, &action);
        void (*handler)(int) = action.sa_handler;
        const char *name = handler == SIG_DFL ? "default" : handler == SIG_IGN ? "ignore" : handler == returns ? "own" : "?";
        printf("%d: %d %s %x %d\n", number, result, name, action.sa_flags, sigismember(&action.sa_mask, number));
    }
    fflush(stdout);
}

static void sees_its_actions(void) {
    show_all_actions();
    SHOW(signal(SIGINT, returns) == SIG_DFL);
    SHOW(signal(SIGINT, SIG_DFL) == returns);
    SHOW(signal(SIGABRT, returns) == SIG_DFL);
    SHOW(siginterrupt(SIGABRT, 1));
    SHOW(signal(SIGUSR2, SIG_IGN) == SIG_DFL);
    SHOW(__sysv_signal(SIGHUP, returns) == SIG_DFL);
    SHOW(__sysv_signal(SIGQUIT, returns) == SIG_DFL);
    SHOW(raise(SIGQUIT));
    SHOW(system("exit 3"));
    show_all_actions();
}

static void bad_actions(void) {
    SHOW(signal(SIGKILL, returns));
    SHOW(signal(SIGINT, SIG_ERR));
    SHOW(signal(0, returns));
    SHOW(signal(-1, returns));
    SHOW(signal(32, returns));
    SHOW(signal(1000, returns));
    SHOW(sigaction(SIGSTOP, &(struct sigaction){.sa_handler = SIG_IGN}, NULL));
    SHOW(sigaction(65, NULL, NULL));
    SHOW(sigaction(SIGTERM, NULL, NULL));
}

static void sees_its_signal_stack(void) {
    static char own[65536];
    stack_t before;
    SHOW(sigaltstack(&(stack_t){.ss_sp = own, .ss_size = 1}, NULL));
    SHOW(sigaltstack(&(stack_t){.ss_sp = own, .ss_size = sizeof own}, &before));
    SHOW(before.ss_flags + before.ss_size);
    SHOW(sigaltstack(NULL, &before));
    SHOW(before.ss_sp == own);
}

static void needs_much_stack(int number) {
    volatile char frame[400000];
    for (size_t index = sizeof frame; index > 0; index -= 1000)
        frame[index - 1] = number;
}

/* Without a signal stack of the program's, such a handler runs on the thread's. */
static void handler_wants_a_signal_stack(void) {
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = needs_much_stack, .sa_flags = SA_ONSTACK}, NULL);
    SHOW(raise(SIGUSR1));
}

static void *waits_in_system(void *unused) {
    pthread_cancel(pthread_self());
    return (char *)unused + system("sleep 5");
}

static void cancelled_in_system(void) {
    void *result;
    pthread_join(start(waits_in_system, 0), &result);
    SHOW(result == PTHREAD_CANCELED);
}

MAIN(SCENARIO(segfault), SCENARIO(aborts), SCENARIO(terminated), SCENARIO(real_time), SCENARIO(power_fails),
     SCENARIO(terminated_in_sigsuspend), SCENARIO(overflows), SCENARIO(thread_overflows), SCENARIO(own_handler),
     SCENARIO(one_shot_handler), SCENARIO(abort_handler), SCENARIO(handler_outlasts_vfork), SCENARIO(killed),
     SCENARIO(interrupts_read), SCENARIO(sees_its_actions), SCENARIO(bad_actions), SCENARIO(sees_its_signal_stack),
     SCENARIO(handler_wants_a_signal_stack), SCENARIO(cancelled_in_system))
