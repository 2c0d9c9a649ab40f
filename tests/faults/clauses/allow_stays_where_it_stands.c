#define NOTHING
#define DEBUG(x)
#define TRACE(x) DEBUG(x)
#define RUN(statements) statements
#define UNROLL _Pragma("GCC unroll 2")

// hdd: shares a ^ b, c ^ d
int above_an_empty_macro(int a, int b, int c, int d) {
    // hdd: allow debug output
    TRACE(a ^ b)
    return c ^ d; //~ unmasked
}

// hdd: shares a ^ b, c ^ d
int after_an_empty_macro(int a, int b, int c, int d) {
    DEBUG(a ^ b) // hdd: allow debug output
    return c ^ d; //~ unmasked
}

// hdd: shares a ^ b, c ^ d
int before_a_line_that_starts_with_one(int *out, int a, int b, int c, int d) {
    *out = a ^ b; // hdd: allow it is published
    NOTHING return c ^ d; //~ unmasked
}

// hdd: shares a ^ b, c ^ d
int above_skipped_code(int *out, int a, int b, int c, int d) {
    // hdd: allow debug output
#undef VERBOSE
#ifdef VERBOSE
    *out = a ^ b;
#else
    return c ^ d; //~ unmasked
#endif
}

// hdd: shares a ^ b
void above_a_pragma(int *out, int a, int b) {
    // hdd: allow it is published
    UNROLL
    for (int i = 0; i < 2; i++) out[i] = a ^ b;
}

// hdd: shares a ^ b, c ^ d; public n
int above_a_label(int *out, int a, int b, int c, int d, int n) {
    switch (n) {
    // hdd: allow it is published
    case 0:
        *out = a ^ b;
        return c ^ d; //~ unmasked
    }
    return 0;
}

// hdd: shares a ^ b, c ^ d; public n
int above_else(int a, int b, int c, int d, int n) {
    if (n) return c ^ d; //~ unmasked
    // hdd: allow it is published
    else return a ^ b;
}

// hdd: shares a ^ b; public n
int in_a_long_condition(int a, int b, int n) {
    if (n &&
        (a ^ b) == n) // hdd: allow the verdict is public
        return 1;
    return 0;
}

// hdd: shares a ^ b, c ^ d; public n
int before_the_end_of_a_long_statement(int *out, int a, int b, int c, int d, int n) {
    // hdd: allow it is published
    if (n) {
        *out = a ^ b;
    } return c ^ d; //~ unmasked
}

// hdd: shares a ^ b, c ^ d
int in_an_argument(int *out, int a, int b, int c, int d) {
    RUN(
        // hdd: allow it is published
        *out = a ^ b;
        return c ^ d; //~ unmasked
    )
}

// hdd: shares a ^ b, c ^ d
int after_code_that_is_commented_out(int *out, int a, int b, int c, int d) {
    // *out = a ^ b; // hdd: allow debug output
    //// hdd: allow debug output
    ///* hdd: allow debug output */
    return c ^ d; //~ unmasked
}

// hdd: shares a ^ b
int twice(int a, int b) {
    // hdd: allow left from an earlier statement //~ unused-contract
    return a ^ b; // hdd: allow it is published
}
