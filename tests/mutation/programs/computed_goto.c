#include <stdio.h>
int main(void) {
    static void *table[] = {&&even, &&odd};
    int a, b;
    if (scanf("%d %d", &a, &b) != 2) return 0;
    goto *table[a % 2 != 0];
even:
    printf("even %d\n", a + b);
    return 0;
odd:
    printf("odd %d\n", a * b);
    return 0;
}
