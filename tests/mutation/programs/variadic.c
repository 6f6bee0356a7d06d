#include <stdarg.h>
#include <stdio.h>
static int sum(int count, ...) {
    va_list rest;
    int total = 0;
    va_start(rest, count);
    if (count > 0) total += va_arg(rest, int);
    if (count > 1) total -= va_arg(rest, int);
    va_end(rest);
    return total;
}
static void say(const char *format, ...) {
    va_list rest;
    va_start(rest, format);
    vprintf(format, rest);
    va_end(rest);
}
int main(void) {
    int a, b;
    if (scanf("%d %d", &a, &b) != 2) return 0;
    say("%d\n", sum(2, a, b));
    return 0;
}
