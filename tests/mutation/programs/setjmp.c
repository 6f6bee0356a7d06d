#include <setjmp.h>
#include <stdio.h>
static jmp_buf back;
static void check(int value) { if (value < 0) longjmp(back, 1); }
int main(void) {
    static int a, b;
    volatile int tries = 0;
    if (scanf("%d %d", &a, &b) != 2) return 0;
    if (setjmp(back)) { printf("negative after %d\n", tries); return 0; }
    tries++;
    check(a - b);
    printf("fine\n");
    return 0;
}
