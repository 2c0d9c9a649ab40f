static int classify(long x) {
    int steps = 0;
    switch (x) {
    case -5 ... -2: return 1;
    default: steps++;
    case 0: steps++;
    case 1: break;
    case 3: case 4: case 5: if (x == 4) { case 9: steps = 7; } break;
    case 1l << 40: return 2;
    case 7: switch ((uint8_t)(x + 250)) { case 1: return 3; case 257: return 4; }
    }
    return 10 + steps;
}

static unsigned unrolled(unsigned n) {
    unsigned rounds = (n + 2) / 3, sum = 0;
    switch (n % 3) {
    case 0: do { sum += 1;
    case 2:      sum += 10;
    case 1:      sum += 100; } while (--rounds);
    }
    return sum;
}

static int noted(int x) { out(x); return x; }
static int factorial(int n) { return n < 2 ? 1 : n * factorial(n - 1); }
static int old_style(small, pointer) char small; int *pointer; { return small + *pointer; }
int unprototyped();

#define LARGER(a, b) ({ __auto_type left = (a); typeof(b) right = (b); left > right ? left : right; })

void test(void) {
    for (long x = -7; x < 11; x++) out(classify(x));
    out(classify(1l << 40));
    for (unsigned n = 1; n < 8; n++) out(unrolled(n));

    for (int i = 0; i < 4; i++) {
        out(noted(i & 1) && noted(i & 2)), out(noted(i & 1) || noted(i & 2));
        if (!(noted(i & 1) || !noted(i & 2)) && 1) continue;
        i ? noted(20) : (void)0;
        out(i & 1 ? (int8_t)-i : 3ul), out(i & 1 ? 3ul : (int8_t)-i), out(noted(i) ?: 9);
    }
    out(0 && noted(1)), out(1 || noted(2)), out(1 ? -1 : 2u), out(0 ? noted(3) : 4);

    int i = 0;
again:
    while (1) {
        if (++i % 4 == 0) break;
        if (i & 1) goto again;
        do { if (i > 4) continue; out(i); } while (0);
    }
    if (i < 10) goto again;
    if (0) { inside: out(77); goto done; }
    goto inside;
done:
    out(factorial(6)), out(old_style(300, &i)), out(unprototyped((char)-2)), out(implicit(5));
    out(LARGER(i++, 3) + LARGER(LARGER(1, 20), 4)), out(({ int k = 0; while (k < i) k += 5; k; }));
}

int unprototyped(int x) { return x; }
int implicit(int x) { return -x; }
