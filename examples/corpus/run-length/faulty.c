/* Compresses a word: aaab becomes a3b. */
#include <stdio.h>

int main(void)
{
    char text[128], packed[128], *out = packed;
    scanf("%127s", text);
    for (const char *at = text; *at;) {
        const char *start = at;
        while (*at == *start)
            at++;
        int count = at - start;
        *out++ = *start;
        if (count > 10)
            *out++ = '0' + count / 10;
        if (count > 1)
            *out++ = '0' + count % 10;
    }
    *out = '\0';
    puts(packed);
    return 0;
}
