/* What daemons and launchers do: to their descriptors, their rights and their children. */
#include "scenario.h"

#include <sched.h>
#include <spawn.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>

enum { MANY = 100000 };

static void replaced(void) {
    for (int index = 2; arguments[index]; index++)
        dprintf(STDOUT_FILENO, "%s ", arguments[index]);
    dprintf(STDOUT_FILENO, "%s\n", getenv("GIVEN") ?: "inherited");
    work(4);
}

static void forks(void) {
    work(1);
    if (fork() == 0) {
        work(2);
        _exit(0);
    }
    wait(NULL);
    if (fork() == 0) {
        work(3);
        SHOW(execl("/no/such/program", "", (char *)NULL));
        execl(arguments[0], arguments[0], "replaced", "a", "b", "c", "d", "e", (char *)NULL);
    }
    wait(NULL);
    if (vfork() == 0)
        _exit(0);
    work(5);
}

/* The C library never hears of this child. */
static void raw_fork(void) {
    work(1);
    if (syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0) == 0) {
        work(MANY);
        _Exit(0);
    }
    SHOW(status_of_child());
}

static void last_words(void) { work(2); }

static void exits_quickly(void) {
    at_quick_exit(last_words);
    work(1);
    quick_exit(5);
}

static void becomes_daemon(void) {
    work(1);
    MUST(daemon(0, 1) == 0);
    work(2);
}

static void killed_after_failed_exec(void) {
    SHOW(execv("/no/such/program", arguments));
    work(1);
    raise(SIGKILL);
}

static void closes_descriptors(void) {
    work(MANY);
    closefrom(3);
    for (int number = 3; number < 1024; number++)
        MUST(open("its own", O_WRONLY | O_CREAT | O_APPEND, 0666) == number);
    work(MANY);
    SHOW(lseek(3, 0, SEEK_END));
}

static void runs_out_of_descriptors(void) {
    work(MANY);
    MUST(setrlimit(RLIMIT_NOFILE, &(struct rlimit){40, 40}) == 0);
    int count = 0;
    while (dup(STDOUT_FILENO) >= 0)
        count++;
    SHOW(count);
    work(MANY);
}

/* Anyone but root gives up the right to the output by locking it. */
UNTRACED static void lock_output(void) {
    MUST(getuid() != 0 ? chmod(getenv("BXES_OUT"), 0) == 0 || errno == ENOENT : syscall(SYS_setuid, 65534) == 0);
    errno = 0;
}

UNTRACED static void give_up_rights(void) {
    MUST(setuid(getuid() ?: 65534) == 0);
    if (getuid() != 65534)
        lock_output();
}

static void drops_rights(void) {
    work(MANY);
    give_up_rights();
    work(MANY);
}

static void closes_and_drops_rights(void) {
    closefrom(3);
    give_up_rights();
    work(2 * MANY);
}

static void enters_jail(void) {
    work(MANY);
    closefrom(3);
    MUST(getuid() == 0 || unshare(CLONE_NEWUSER) == 0);
    MUST(chroot(".") == 0);
    work(MANY);
}

static void worker_drops_rights(void) {
    work(1);
    if (fork() == 0) {
        give_up_rights();
        work(MANY);
        exit(0);
    }
    SHOW(status_of_child());
}

/* It goes around the C library, so there is no chance to open the file again. */
static void worker_is_cut_off(void) {
    if (fork() == 0) {
        closefrom(2);
        lock_output();
        work(1);
        _exit(0);
    }
    SHOW(status_of_child());
}

/* The second argument says how, and the third whether the child gets its parent's environment. */
static void starts_child(void) {
    const char *how = arguments[2] ?: "execle";
    char *own[] = {"GIVEN=given", NULL}, *self = arguments[0];
    char *words[] = {self, "replaced", NULL}, line[4200];
    char **given = arguments[2] && arguments[3] ? environ : own;
    snprintf(line, sizeof line, "%s replaced", self);
    if (!strcmp(how, "posix_spawn") || !strcmp(how, "posix_spawnp")) {
        SHOW((how[11] ? posix_spawnp : posix_spawn)(&(pid_t){0}, self, NULL, NULL, words, given));
    } else if (!strcmp(how, "vfork")) {
        if (vfork() == 0)
            _exit(execve(self, words, given));
    } else if (fork() == 0) {
        if (!strcmp(how, "execve"))
            execve(self, words, given);
        if (!strcmp(how, "execvpe"))
            execvpe(self, words, given);
        if (!strcmp(how, "fexecve"))
            fexecve(open(self, O_RDONLY), words, given);
        if (!strcmp(how, "execle"))
            execle(self, self, "replaced", "a", "b", "c", "d", "e", (char *)NULL, given);
        environ = given;
        if (!strcmp(how, "execv"))
            execv(self, words);
        if (!strcmp(how, "execvp"))
            execvp(self, words);
        if (!strcmp(how, "execl"))
            execl(self, self, "replaced", (char *)NULL);
        if (!strcmp(how, "execlp"))
            execlp(self, self, "replaced", (char *)NULL);
        _exit(!strcmp(how, "system") ? system(line) : pclose(popen(line, "w")));
    }
    SHOW(status_of_child());
}

static void child_in_other_folder(void) {
    MUST(mkdir("other", 0777) == 0 && chdir("other") == 0);
    execl(arguments[0], arguments[0], "replaced", (char *)NULL);
}

static void child_without_rights(void) {
    give_up_rights();
    execl("/bin/true", "true", (char *)NULL);
}

MAIN(SCENARIO(replaced), SCENARIO(forks), SCENARIO(raw_fork), SCENARIO(exits_quickly), SCENARIO(becomes_daemon),
     SCENARIO(killed_after_failed_exec), SCENARIO(closes_descriptors), SCENARIO(runs_out_of_descriptors),
     SCENARIO(drops_rights), SCENARIO(closes_and_drops_rights), SCENARIO(enters_jail), SCENARIO(worker_drops_rights),
     SCENARIO(worker_is_cut_off), SCENARIO(starts_child), SCENARIO(child_in_other_folder),
     SCENARIO(child_without_rights))
