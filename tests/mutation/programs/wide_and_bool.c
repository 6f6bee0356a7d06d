#include <stdio.h>
static __int128 square(__int128 x) { return x * x; }
int main(void) {
    int a, b;
    if (scanf("%d %d", &a, &b) != 2) return 0;
    __int128 wide = square(a * 10000000000LL);
    _Bool flag = a;
    wide -= b;
    flag |= b;
    printf("%lld %lld %d\n", (long long)(wide >> 64), (long long)wide, flag + (wide > 0));
    return 0;
}
