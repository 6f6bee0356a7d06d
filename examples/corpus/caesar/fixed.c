/* Shifts each letter of a line round the alphabet. */
#include <stdio.h>

static int shifted(int letter, int base, int by)
{
    return base + (letter - base + by % 26 + 26) % 26;
}

int main(void)
{
    int by, c;
    scanf("%d ", &by);
    while ((c = getchar()) != EOF) {
        if (c >= 'a' && c <= 'z')
            c = shifted(c, 'a', by);
        else if (c >= 'A' && c <= 'Z')
            c = shifted(c, 'A', by);
        putchar(c);
    }
    return 0;
}
