/* Reads a parcel's weight in grams and the order's value in cents,
 * and prints the cost of shipping in cents.
 *
 * Orders of 50.00 or more ship free. Otherwise the first two kilograms
 * cost 4.50, and each further kilogram, or part of one, costs 1.20. */
#include <stdio.h>

static int shipping(int grams, int value) {
    if (value >= 5000)
        return 0;
    if (grams <= 2000)
        return 450;
    int kilograms = (grams - 2000) / 1000 + 1;
    return 450 + 120 * kilograms;
}

int main(void) { /* farmlake: ignore-function */
    int grams, value;
    if (scanf("%d %d", &grams, &value) != 2)
        return 1;
    printf("%d\n", shipping(grams, value));
    return 0;
}
