#include <stdio.h>
int main(void) {
    int a, b;
    if (scanf("%d %d", &a, &b) != 2) return 0;
    unsigned u = a;
    long long w = b;
    char c = a;
    printf("%d %d %d\n", a + b, a - b * 3, a / (b | 1));
    printf("%u %lld %d\n", u % 7, w << 2, c >> 1);
    printf("%d %d %d\n", a < b, u >= w, a == b);
    printf("%d %d %d %d\n", -a, ~b, !a, (a & b) ^ 5);
    c += b;
    printf("%d %d\n", c, b = a);
    printf("%d ", a++);
    printf("%d %d\n", --b, a);
    return 0;
}
