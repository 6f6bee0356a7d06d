/* Rounds a number up to a power of two, and counts its set bits. */
#include <stdio.h>

static unsigned round_up(unsigned n)
{
    n--;
    for (int shift = 1; shift <= 16; shift <<= 1)
        n |= n >> shift;
    return n + 1;
}

int main(void)
{
    unsigned n;
    int bits = 0;
    scanf("%u", &n);
    for (unsigned rest = n; rest; rest &= rest - 1)
        bits++;
    printf("%u %d\n", round_up(n), bits);
    return 0;
}
