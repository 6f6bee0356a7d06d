#include <stdio.h>
struct pair { int x, y; };
static int memory[1024], *const cells = memory + 512; /* room for stray indices on both sides */
static struct pair pairs[256];
int main(void) {
    int a, b;
    if (scanf("%d %d", &a, &b) != 2) return 0;
    for (int i = 0; i < 256; i++) cells[i] = pairs[i].y = i * 7 + 1;
    int *p = cells + 128, *q = &cells[130];
    struct pair *s = pairs + 128;
    printf("%d ", p[a]);
    printf("%d ", *(q - b));
    printf("%d ", *p + a);
    printf("%d ", *q - b);
    printf("%d ", *p++);
    printf("%d ", *--q);
    printf("%d ", (*p)++);
    printf("%d ", --*q);
    p += a;
    q--;
    printf("%d ", s->y);
    printf("%d %d %d\n", p < q, p == q, q != 0);
    printf("%d %d %d %d\n", (int)(p - cells), (int)(q - cells), cells[129], (int)(s - pairs));
    return 0;
}
