/* Prints the median of a list. */
#include <stdio.h>
#include <stdlib.h>

static int ascending(const void *left, const void *right)
{
    return *(const int *)left - *(const int *)right;
}

int main(void)
{
    int n, values[32];
    scanf("%d", &n);
    for (int i = 0; i < n; i++)
        scanf("%d", values + i);
    qsort(values, n, sizeof *values, ascending);
    double median = values[n / 2];
    if (n % 2 == 0)
        median = (values[n / 2 - 1] + values[n / 2]) / 2;
    printf("%.1f\n", median);
    return 0;
}
