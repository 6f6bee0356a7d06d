/* Prints the largest sum of a non-empty run of numbers. */
#include <stdio.h>

int main(void)
{
    int n, value, best = 0, running = 0;
    scanf("%d", &n);
    while (n--) {
        scanf("%d", &value);
        running += value;
        if (running > best)
            best = running;
        if (running < 0)
            running = 0;
    }
    printf("%d\n", best);
    return 0;
}
