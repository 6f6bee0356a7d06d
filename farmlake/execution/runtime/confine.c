/* Run a command in the sandbox, and end everything that it started when it ends or we are told to.
 *
 * Usage: confine MEMORY_BYTES FILE_BYTES WRITABLE... -- COMMAND...
 */
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "sandbox.h"

enum { FIRST_FOLDER = 3, NOT_FOUND = 127, SIGNALLED = 128 };

/* As subreaper we inherit every orphan, so this also finds those that left the process group. */
static void end_descendants(pid_t command) {
    char path[64];
    snprintf(path, sizeof path, "/proc/self/task/%d/children", getpid());
    kill(-command, SIGKILL);
    for (int killed = 1; killed;) {
        killed = 0;
        FILE *children = fopen(path, "r");
        for (int child; children && fscanf(children, "%d", &child) == 1; killed++) {
            kill(-child, SIGKILL);
            kill(child, SIGKILL);
        }
        if (children) fclose(children);
        for (int i = 0; i < killed; i++) wait(NULL);
    }
}

int main(int argc, char **argv) {
    int dashes = FIRST_FOLDER;
    while (dashes < argc && strcmp(argv[dashes], "--") != 0) dashes++;
    if (dashes + 1 >= argc) return SANDBOX_FAILED;

    sigset_t awaited, before;
    sigemptyset(&awaited);
    sigaddset(&awaited, SIGCHLD);
    sigaddset(&awaited, SIGTERM);
    sigprocmask(SIG_BLOCK, &awaited, &before);
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    pid_t command = fork();
    if (command < 0) sandbox_fail("fork");
    if (command == 0) {
        setpgid(0, 0);
        sigprocmask(SIG_SETMASK, &before, NULL);
        sandbox_enter(argv + FIRST_FOLDER, dashes - FIRST_FOLDER, strtoull(argv[1], NULL, 10),
                      strtoull(argv[2], NULL, 10));
        execvp(argv[dashes + 1], argv + dashes + 1);
        fprintf(stderr, "%s: %s\n", argv[dashes + 1], strerror(errno));
        _exit(NOT_FOUND);
    }
    int status = SIGKILL;
    for (pid_t ended = 0; ended != command && sigwaitinfo(&awaited, NULL) != SIGTERM;)
        for (int got; ended != command && (ended = waitpid(-1, &got, WNOHANG)) > 0;)
            if (ended == command) status = got;
    end_descendants(command);
    return WIFEXITED(status) ? WEXITSTATUS(status) : SIGNALLED + WTERMSIG(status);
}
