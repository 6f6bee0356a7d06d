#include <libgen.h>
#include <stdio.h>
static int difference(int x, int y) { return x - y; }
static int noisy(int x) { printf("[%d]", x); return x; }
int main(void) {
    int a, b, total = 1;
    char path[] = "usr/lib";
    if (scanf("%d %d", &a, &b) != 2) return 0;
    for (int i = 0; i < 6; i++) {
        if (i == a) continue;
        if (i > b && a) break;
        total += i;
    }
    switch (a) {
    case 0: total += 10; break;
    case 3:
    case 5: total += 20;
    case -4: total += 30; break;
    default: total += 40;
    }
    int both = a && noisy(b), either = noisy(a) || b;
    printf("%d %d %d %d\n", total, both, either, difference(a, b));
    puts(basename(path));
    puts(dirname(path));
    return 0;
}
