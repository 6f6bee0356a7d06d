/* Compares two version numbers, given as arguments. */
#include <stdio.h>

static int next_part(const char **text)
{
    int part = 0;
    while (**text && **text != '.')
        part = part * 10 + *(*text)++ - '0';
    if (**text == '.')
        ++*text;
    return part;
}

int main(int argc, char **argv)
{
    if (argc != 3)
        return 2;
    const char *left = argv[1], *right = argv[2];
    int order = 0;
    while (order == 0 && (*left && *right)) {
        order = next_part(&left);
        order -= next_part(&right);
    }
    puts(order < 0 ? "older" : order > 0 ? "newer" : "same");
    return 0;
}
