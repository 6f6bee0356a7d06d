/* Keeps the last four numbers pushed; a zero pops the oldest. */
#include <stdio.h>

#define SIZE 4

static struct {
    int slots[SIZE], first, count;
} ring;

static void push(int value)
{
    ring.slots[(ring.first + ring.count) % SIZE] = value;
    if (ring.count < SIZE)
        ring.count++;
    else
        ring.first = (ring.first + 1) % SIZE;
}

static int pop(void)
{
    if (ring.count == 0)
        return -1;
    int value = ring.slots[ring.first];
    ring.first = (ring.first + 1) % SIZE;
    ring.count--;
    return value;
}

int main(void)
{
    int value;
    while (scanf("%d", &value) == 1) {
        if (value)
            push(value);
        else
            printf("%d ", pop());
    }
    printf("(%d left)\n", ring.count);
    return 0;
}
