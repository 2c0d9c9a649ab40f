// What no entry reaches may be anything. What one reaches must be valid C, and supported where it runs.
static double unreached(double x) { return x * 1.5; }

static int unreached_and_wrong(void) { return undeclared; }

static int scale(int x) {
    return x * 1.5; //~ unsupported
}

// hdd: public x
int reaches_a_float(int x) { return scale(x); }

// hdd: public x
int skips_a_float(int x) {
    if (0) return x * 1.5;
    return x;
}

// hdd: public x
int skips_a_mistake(int x) {
    if (0) return missing; //~ type
    return x;
}

// hdd: public x
int reads_an_uncovered_input(int x, const int *y) {
    return x + *y; //~ contract
}

// hdd: pubic x //~ contract
int misspelt(int x) { return x; }
