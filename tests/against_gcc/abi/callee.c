#include <stdio.h>

#include "signatures.h"

#define DEFINE(n) \
    bytes##n mix##n(bytes##n a, int between, bytes##n b) { \
        for (int i = 0; i < n; i++) a.bytes[i] += b.bytes[n - 1 - i] * between; \
        return a; \
    } \
    bytes##n late##n(int a, int b, int c, int d, int e, bytes##n f, signed char g, bytes##n h) { \
        return mix##n(h, a + 2 * b + 3 * c + 4 * d + 5 * e + g / 2, f); \
    }
EACH_SIZE(DEFINE)

long narrow(signed char a, unsigned char b, short c, unsigned short d, _Bool e, int f, signed char g, unsigned short h, int i) {
    return a + 3 * b + 5 * c + 7 * d + 11 * e + 13L * f + 17 * g + 19 * h + 23L * i;
}

signed char to_signed_byte(int value) { return value; }
unsigned short to_unsigned_short(int value) { return value; }
misaligned shuffle(misaligned a, either b) { return (misaligned){b.text[11], a.second + a.first + b.number}; }

wide realign(int a, int b, int c, int d, int e, int f, wide g, char h, wide i) {
    return (wide){g.first + a + b + c, i.second + d + e + f, g.third * i.third + h};
}

pair call_back(pair (*callback)(pair, signed char), pair value) { return callback(callback(value, -3), value.first); }

int format_all(char *text, int (*format)(char *, const char *, ...)) {
    signed char small = -5;
    int length = sprintf(text, "%d %d %d %d %ld %s %d;", 1, 2, 3, small, -1L << 40, "six", small);
    return length + format(text + length, "%d %d %d %d %d %d", 1, 2, 3, 4, 5, small);
}

long pass_no_vectors(long dirt, int (*indirect)(int, ...)) {
    int direct_count = vector_count(dirt / 3, 1);
    return direct_count + indirect(dirt / 5, 1, 2, 3, 4, 5, 6);
}

int frames_are_aligned(int size) {
    char odd[3];
    _Alignas(128) char fixed[5];
    long varying[size];
    return is_aligned(odd, 1) && is_aligned(fixed, 128) && is_aligned(varying, 8) && is_aligned(__builtin_alloca(size), 16);
}
