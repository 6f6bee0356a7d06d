/* Prints the cheapest way from the first town to the last. */
#include <stdio.h>

enum { TOWNS = 8, FAR = 1000 };

int main(void)
{
    int n, roads, cost[TOWNS][TOWNS];
    scanf("%d %d", &n, &roads);
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++)
            cost[i][j] = i == j ? 0 : FAR;
    while (roads-- > 0) {
        int from, to, toll;
        scanf("%d %d %d", &from, &to, &toll);
        if (toll < cost[from][to])
            cost[from][to] = cost[to][from] = toll;
    }
    for (int via = 0; via < n; via++)
        for (int i = 0; i < n; i++)
            for (int j = 0; j < n; j++)
                if (cost[i][via] + cost[via][j] < cost[i][j])
                    cost[i][j] = cost[i][via] + cost[via][j];
    printf("%d\n", cost[0][n - 1] < FAR ? cost[0][n - 1] : -1);
    return 0;
}
