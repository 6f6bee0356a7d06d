/* Evaluates a postfix expression of single digits. */
#include <stdio.h>

int main(void)
{
    int stack[32], top = 0;
    char token;
    while (scanf(" %c", &token) == 1) {
        if (token >= '0' && token <= '9') {
            stack[top++] = token - '0';
            continue;
        }
        int right = stack[--top];
        switch (token) {
        case '+':
            stack[top - 1] += right;
            break;
        case '-':
            stack[top - 1] -= right;
            break;
        case '*':
            stack[top - 1] *= right;
            break;
        default:
            if (right <= 0) {
                puts("undefined");
                return 0;
            }
            stack[top - 1] /= right;
        }
    }
    printf("%d\n", stack[0]);
    return 0;
}
