#include <stdio.h>
typedef enum { LOW, HIGH } level;
struct flags { unsigned low : 3; int high : 5; struct { unsigned inner : 2; }; level at; };
int main(void) {
    struct flags f = {0}, *p = &f;
    int a, b;
    if (scanf("%d %d", &a, &b) != 2) return 0;
    f.low = a;
    f.high += b;
    f.inner++;
    f.at = HIGH;
    printf("%d %d %d %d\n", p->low - 4 < 0, f.high * 2, f.inner, f.at - 2 < 0);
    return 0;
}
