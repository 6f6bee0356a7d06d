/* Prints the real roots of a x^2 + b x + c, where a is not zero. */
#include <math.h>
#include <stdio.h>

int main(void)
{
    double a, b, c;
    scanf("%lf %lf %lf", &a, &b, &c);
    double discriminant = b * b - 4 * a * c;
    if (discriminant < 0) {
        puts("none");
    } else if (discriminant == 0) {
        printf("%.3f\n", -b / (2 * a));
    } else {
        double root = sqrt(discriminant);
        printf("%.3f %.3f\n", (-b - root) / (2 * a), (-b + root) / (2 * a));
    }
    return 0;
}
