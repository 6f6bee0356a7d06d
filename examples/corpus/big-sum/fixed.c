/* Adds two numbers of up to 60 digits. */
#include <stdio.h>
#include <string.h>

int main(void)
{
    char a[64], b[64], sum[66];
    scanf("%60s %60s", a, b);
    int i = strlen(a), j = strlen(b), length = 0, carry = 0;
    while (i > 0 || j > 0 || carry) {
        if (i > 0)
            carry += a[--i] - '0';
        if (j > 0)
            carry += b[--j] - '0';
        sum[length++] = '0' + carry % 10;
        carry /= 10;
    }
    while (length > 0)
        putchar(sum[--length]);
    putchar('\n');
    return 0;
}
