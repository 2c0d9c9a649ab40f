/** Prose may come first.
 * hdd: shares a ^ b
 * And last.
 */
int in_a_long_comment(int a, int b) {
    return a ^ b; //~ unmasked
}

// HDD: shares a ^ b
int in_capitals(int a, int b) {
    return a ^ b; //~ unmasked
}

// hdd: shares a ^ b, c ^ d
int above_a_conditional(int *out, int a, int b, int c, int d) {
    // hdd: allow debugging
#if 1
    *out = a ^ b;
#endif
    // hdd: allow debugging
#ifdef DEBUG
    *out = a ^ b;
#endif
    return c ^ d; //~ unmasked
}

// hdd: shares a ^ b; random r
int on_a_biased_mask(int a, int b, unsigned r) {
    // hdd: allow rejection sampling
    if (r >= 3329) return 0; //~ secret-branch
    return (a ^ r) ^ b;
}
