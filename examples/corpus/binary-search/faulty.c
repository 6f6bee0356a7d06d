/* Prints where a key belongs in a sorted list. */
#include <stdio.h>

int main(void)
{
    int n, key, values[64];
    scanf("%d %d", &n, &key);
    for (int i = 0; i < n; i++)
        scanf("%d", &values[i]);
    int low = 0, high = n - 1;
    while (low < high) {
        int middle = (low + high) / 2;
        if (values[middle] < key)
            low = middle + 1;
        else
            high = middle;
    }
    printf("%d\n", low);
    return 0;
}
