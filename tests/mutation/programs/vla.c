#include <stdio.h>
static int corner(int n, int grid[n][n]) { return grid[1][n - 1]; }
int main(void) {
    int a, b;
    if (scanf("%d %d", &a, &b) != 2) return 0;
    const int fixed = 2;
    int n = a > 0 ? 4 : 3;
    int grid[n][n];
    grid[1][n - 1] = a * b;
    printf("%d %d\n", corner(n, grid), (int)sizeof grid + fixed);
    return 0;
}
