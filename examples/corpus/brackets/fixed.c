/* Says whether the brackets of a line are balanced. */
#include <stdio.h>

int main(void)
{
    char stack[128];
    int depth = 0, c;
    while ((c = getchar()) != EOF && c != '\n') {
        if (c == '(' || c == '[') {
            stack[depth++] = c;
        } else if (depth == 0 || stack[--depth] != (c == ')' ? '(' : '[')) {
            puts("no");
            return 0;
        }
    }
    puts(depth == 0 ? "yes" : "no");
    return 0;
}
