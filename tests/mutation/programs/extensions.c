#include <stdio.h>
#define LARGER(x, y) ({ int x_ = (x), y_ = (y); x_ > y_ ? x_ : y_; })
int main(void) {
    int a, b, copy;
    if (scanf("%d %d", &a, &b) != 2) return 0;
    __asm__("" : "=r"(copy) : "0"(a));
    int doubled = ({ int t = copy + b; t * 2; });
    int flags = (a && b) + 2 * (a || b);
    printf("%d %d %d %d %d\n", doubled, LARGER(a, b), a ?: b, a < b ? a : -b, flags);
    return 0;
}
