#include <stdio.h>
int main(void) {
    int a, b;
    if (scanf("%d %d", &a, &b) != 2) return 0;
    double x = a * 0.5;
    float f = b;
    long double big = x;
    f += 1.5f;
    x++;
    printf("%.3f %.3f %.3Lf\n", x + 2.25, -f, big * 3 - f);
    printf("%d %d\n", x < f, big != a);
    return 0;
}
