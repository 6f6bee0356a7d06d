/* What subjects call instead of the libc functions that end the process or read a clock. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "runtime.h"

enum { STEPS_A_MICROSECOND = 100, STEPS_A_SECOND = 1000000, EPOCH = 1700000000 };

int __cxa_atexit(void (*function)(void *), void *argument, void *library);

static bool used_rand;

void libc_reset(void) {
    if (used_rand) srand(1);
    used_rand = false;
    static char nothing[1];
    strtok(nothing, " ");
    errno = 0;
}

int __fl_rand(void) {
    used_rand = true;
    return rand();
}

void __fl_srand(unsigned seed) {
    used_rand = true;
    srand(seed);
}

/* Time is counted in steps, so that it is the same in every run. */
time_t __fl_time(time_t *result) {
    time_t now = EPOCH + run_steps() / STEPS_A_SECOND;
    if (result) *result = now;
    return now;
}

clock_t __fl_clock(void) { return run_steps() / STEPS_A_MICROSECOND; }

_Noreturn void __fl_exit(int status) { run_leave(EXITED, status); }

_Noreturn void __fl_abort(void) { run_leave(CRASH, 0); }

_Noreturn void __fl___assert_fail(void) { run_leave(CRASH, 0); }

/* glibc has `atexit` only in a static archive. */
int __fl_atexit(void (*function)(void *)) { return __cxa_atexit(function, NULL, NULL); }
