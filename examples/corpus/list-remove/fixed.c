/* Removes every node with a given value from a linked list. */
#include <stdio.h>

struct node {
    int value;
    struct node *next;
};

static struct node pool[32];

int main(void)
{
    int unwanted, n;
    struct node *head = NULL, **link = &head;
    scanf("%d %d", &unwanted, &n);
    for (int i = 0; i < n; i++) {
        scanf("%d", &pool[i].value);
        *link = &pool[i];
        link = &pool[i].next;
    }
    for (link = &head; *link;) {
        if ((*link)->value == unwanted)
            *link = (*link)->next;
        else
            link = &(*link)->next;
    }
    for (struct node *at = head; at; at = at->next)
        printf("%d ", at->value);
    puts("end");
    return 0;
}
