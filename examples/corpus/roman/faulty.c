/* Writes a number from 1 to 3999 in Roman numerals. */
#include <stdio.h>

static void digit(int value, char one, char five, char ten)
{
    if (value == 9) {
        printf("%c%c", one, ten);
        return;
    }
    if (value == 4)
        putchar(one);
    if (value >= 4)
        putchar(five);
    for (int i = 0; value != 4 && i < value % 5; i++)
        putchar(one);
}

int main(void)
{
    int n;
    scanf("%d", &n);
    for (; n > 1000; n -= 1000)
        putchar('M');
    digit(n / 100, 'C', 'D', 'M');
    digit(n / 10 % 10, 'X', 'L', 'C');
    digit(n % 10, 'I', 'V', 'X');
    putchar('\n');
    return 0;
}
