#include <stdio.h>

#include "signatures.h"

static unsigned hash(const uint8_t *bytes, int size) {
    unsigned hash = 0;
    while (size--) hash = hash * 31 + *bytes++;
    return hash;
}

static pair twist(pair value, signed char by) { return (pair){value.second * by, value.first + by}; }

/* The byte after each result must survive, and so must the arguments. */
#define CALL(n) \
    { \
        bytes##n a, b; \
        struct { bytes##n result; uint8_t guard; } out = {.guard = 0x5a}; \
        for (int i = 0; i < n; i++) a.bytes[i] = 200 + i, b.bytes[i] = 7 * i + 1; \
        out.result = mix##n(a, 3, b); \
        mix##n(a, 1, b); \
        b = late##n(1, 2, 3, 4, 5, a, -6, b); \
        printf("%u %u %u %d\n", hash(out.result.bytes, n), hash(a.bytes, n), hash(b.bytes, n), out.guard); \
    }

int main(int count, char **arguments) {
    int dirty = -0x12345678 * count;
    EACH_SIZE(CALL)
    printf("%ld\n", narrow(dirty, dirty, dirty, dirty, dirty, dirty, dirty, dirty, dirty));
    printf("%ld %ld\n", (long)to_signed_byte(dirty), (long)to_unsigned_short(dirty));
    misaligned m = shuffle((misaligned){-1, 1000}, (either){"abcdefghijkl"});
    wide w = realign(1, 2, 3, 4, 5, 6, (wide){7, 8, 9}, -10, (wide){11, 12, 13});
    pair p = call_back(twist, (pair){100, -1L << 40});
    printf("%d %d %ld %ld %ld %ld %ld\n", m.first, m.second, w.first, w.second, w.third, p.first, p.second);
    char text[100];
    int length = format_all(text, sprintf);
    printf("%d %s %ld %d\n", length, text, pass_no_vectors(dirty, vector_count), frames_are_aligned(3));
    return 0;
}
