/* Counts the groups of touching # cells in a grid. */
#include <stdio.h>

static char grid[16][17];
static int rows, columns;

static void sink(int row, int column)
{
    if (row < 0 || row >= rows || column < 0 || column >= columns || grid[row][column] != '#')
        return;
    grid[row][column] = '.';
    sink(row + 1, column);
    sink(row - 1, column);
    sink(row, column + 1);
    sink(row, column - 1);
}

int main(void)
{
    int islands = 0;
    scanf("%d %d", &rows, &columns);
    for (int row = 0; row < rows; row++)
        scanf("%16s", grid[row]);
    for (int row = 0; row < rows; row++)
        for (int column = 0; column < columns; column++)
            if (grid[row][column] == '#') {
                islands++;
                sink(row, column);
            }
    printf("%d\n", islands);
    return 0;
}
