/* Reads a date as YEAR MONTH DAY and prints its day of the year. */
#include <stdio.h>

static int is_leap(int year)
{
    return year % 4 == 0 && year % 100 != 0;
}

static int days_in(int month, int year)
{
    static const int days[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    return days[month - 1] + (month == 2 && is_leap(year));
}

int main(void)
{
    int year, month, day;
    scanf("%d %d %d", &year, &month, &day);
    if (month < 1 || month > 12 || day < 1 || day > days_in(month, year)) {
        puts("invalid");
        return 0;
    }
    for (int m = 1; m < month; m++)
        day += days_in(m, year);
    printf("%d\n", day);
    return 0;
}
