/* Adds two fractions and prints the sum in lowest terms. */
#include <stdio.h>

static long gcd(long a, long b)
{
    return b == 0 ? a : gcd(b, a % b);
}

int main(void)
{
    long a, b, c, d;
    scanf("%ld/%ld %ld/%ld", &a, &b, &c, &d);
    long top = a * d + c * b, bottom = b * d;
    long common = gcd(top, bottom);
    if (bottom == common)
        printf("%ld\n", top / common);
    else
        printf("%ld/%ld\n", top / common, bottom / common);
    return 0;
}
