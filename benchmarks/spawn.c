/* The inner loop of a source-level tool, in C so that no interpreter slows the baseline down.
 *
 * spawn PROGRAM [NAME MICROSECONDS ARGUMENT_COUNT ARGUMENT...]...
 *     Runs PROGRAM from NAME.in to NAME.out and NAME.err, with a limit on its CPU time.
 *     Prints each run's wait status and CPU seconds.
 * spawn
 *     Prints the CPU seconds of a bare fork and wait.
 */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

enum { FORKS = 2000, STACK_BYTES = 256 << 20, SPARE_SECONDS = 10, MILLION = 1000000 };

static double cpu_seconds(void) {
    double total = 0;
    for (int i = 0; i < 2; i++) {
        struct rusage usage;
        getrusage(i ? RUSAGE_CHILDREN : RUSAGE_SELF, &usage);
        total += usage.ru_utime.tv_sec + usage.ru_stime.tv_sec;
        total += (usage.ru_utime.tv_usec + usage.ru_stime.tv_usec) / (double)MILLION;
    }
    return total;
}

static void redirect(int stream, const char *name, const char *suffix, int flags) {
    char path[256];
    snprintf(path, sizeof path, "%s.%s", name, suffix);
    dup2(open(path, flags | O_CLOEXEC, 0600), stream);
}

static _Noreturn void start(const char *program, char **test) {
    long microseconds = atol(test[1]), count = atol(test[2]);
    char *arguments[count + 2];
    arguments[0] = "program";
    memcpy(arguments + 1, test + 3, count * sizeof *arguments);
    arguments[count + 1] = NULL;
    redirect(STDIN_FILENO, test[0], "in", O_RDONLY);
    redirect(STDOUT_FILENO, test[0], "out", O_WRONLY | O_CREAT | O_TRUNC);
    redirect(STDERR_FILENO, test[0], "err", O_WRONLY | O_CREAT | O_TRUNC);
    struct timeval limit = {microseconds / MILLION, microseconds % MILLION};
    setitimer(ITIMER_PROF, &(struct itimerval){.it_value = limit}, NULL);
    alarm(SPARE_SECONDS + 10 * limit.tv_sec);
    execv(program, arguments);
    _exit(127);
}

int main(int argc, char **argv) {
    if (argc == 1) {
        double before = cpu_seconds();
        for (int i = 0; i < FORKS; i++) {
            if (fork() == 0) _exit(0);
            wait(NULL);
        }
        printf("%.9f\n", (cpu_seconds() - before) / FORKS);
        return 0;
    }
    /* The stack that farmlake gives a program. */
    struct rlimit stack;
    getrlimit(RLIMIT_STACK, &stack);
    stack.rlim_cur = stack.rlim_max < STACK_BYTES ? stack.rlim_max : STACK_BYTES;
    setrlimit(RLIMIT_STACK, &stack);
    for (char **test = argv + 2; *test; test += 3 + atol(test[2])) {
        double before = cpu_seconds();
        int status;
        if (fork() == 0) start(argv[1], test);
        wait(&status);
        printf("%d %.6f\n", status, cpu_seconds() - before);
    }
    return 0;
}
