/* Counts the lines, words and bytes of its input. */
#include <stdbool.h>
#include <stdio.h>

int main(void)
{
    int lines = 0, words = 0, bytes = 0, c;
    bool in_word = false;
    while ((c = getchar()) != EOF) {
        bytes++;
        if (c == '\n')
            lines++;
        if (c == ' ' || c == '\n' || c == '\t') {
            in_word = false;
        } else if (!in_word) {
            in_word = true;
            words++;
        }
    }
    printf("%d %d %d\n", lines, words, bytes);
    return 0;
}
