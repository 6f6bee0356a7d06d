twice(n) register n; { return n + n; }
long scaled(n, by) char n; float by; { return n * by; }
main() {
    register i;
    int a, b;
    if (scanf("%d %d", &a, &b) != 2) return 0;
    i = twice(a) - b;
    printf("%d %ld %d\n", i++, scaled(a, 2.0), later(b));
    return 0;
}
later(n) { return abs(n); }
