/* Prints the prime factors of a number. */
#include <stdio.h>

int main(void)
{
    int n;
    scanf("%d", &n);
    for (int divisor = 2; divisor * divisor < n; divisor++) {
        while (n % divisor == 0) {
            printf("%d ", divisor);
            n /= divisor;
        }
    }
    if (n > 1)
        printf("%d", n);
    putchar('\n');
    return 0;
}
