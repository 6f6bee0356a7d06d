/* Merges intervals that overlap. They come sorted by their start. */
#include <stdio.h>

struct interval {
    int start, end;
};

int main(void)
{
    struct interval open, next;
    int n;
    scanf("%d %d %d", &n, &open.start, &open.end);
    for (int i = 1; i < n; i++) {
        scanf("%d %d", &next.start, &next.end);
        if (next.start > open.end) {
            printf("%d-%d\n", open.start, open.end);
            open = next;
        } else {
            open.end = next.end;
        }
    }
    printf("%d-%d\n", open.start, open.end);
    return 0;
}
