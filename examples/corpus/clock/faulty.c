/* Adds minutes to a time of day, and prints it on a 12-hour clock. */
#include <stdio.h>

int main(void)
{
    int hour, minute, later;
    scanf("%d:%d %d", &hour, &minute, &later);
    int total = (hour * 60 + minute + later) % (24 * 60);
    hour = total / 60;
    const char *half = hour > 12 ? "pm" : "am";
    hour %= 12;
    if (hour == 0)
        hour = 12;
    printf("%d:%02d %s\n", hour, total % 60, half);
    return 0;
}
