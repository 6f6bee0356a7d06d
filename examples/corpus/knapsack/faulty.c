/* Prints the best value of items that fit a capacity. */
#include <stdio.h>

#define MAX(a, b) ((a) > (b) ? (a) : (b))

static int best[64];

int main(void)
{
    int items, capacity;
    scanf("%d %d", &items, &capacity);
    for (int i = 0; i < items; i++) {
        int weight, value;
        scanf("%d %d", &weight, &value);
        for (int room = capacity; room > weight; room--)
            best[room] = MAX(best[room], best[room - weight] + value);
    }
    printf("%d\n", best[capacity]);
    return 0;
}
