#include <limits.h>
#include <stdbool.h>

#include "show.h"

#define OPERATORS(a, b) \
    SHOW_TYPED(a + b), SHOW_TYPED(a - b), SHOW_TYPED(a * b), SHOW_TYPED(a / b), SHOW_TYPED(a % b), SHOW_TYPED(a & b), \
    SHOW_TYPED(a | b), SHOW_TYPED(a ^ b), SHOW_TYPED(a >> (b & 7)), SHOW_TYPED((a & 0x7f) << (b & 15)), \
    SHOW(a < b), SHOW(a <= b), SHOW(a > b), SHOW(a >= b), SHOW(a == b), SHOW(a != b), SHOW_TYPED(a > 0 ? a : b), \
    SHOW_TYPED(-a), SHOW_TYPED(~a), SHOW_TYPED(+a), SHOW_TYPED(!a), SHOW(a / 7), SHOW(a % 10), SHOW(a / -4), \
    SHOW((uint8_t)(a % 256)), SHOW((int8_t)(a % -512)), SHOW((uint16_t)(a % 256)), SHOW(a % 256 & 0x1ff)
#define ASSIGNMENTS(a, b) \
    SHOW(a += b), SHOW(a *= b), SHOW(a -= b), SHOW(a /= b), SHOW(a ^= b), SHOW(a >>= 1), SHOW(a |= b), SHOW(a %= b), \
    SHOW(a &= 0x55), SHOW(a <<= 3), SHOW(a++), SHOW(--a), SHOW(a = b)
#define PAIR(A, B) \
    { \
        A a = opaque(-101); \
        B b = opaque(-7); \
        OPERATORS(a, b), ASSIGNMENTS(a, b); \
    }

int main(void) {
    PAIR(int8_t, uint8_t) PAIR(uint8_t, int16_t) PAIR(int16_t, uint32_t) PAIR(uint16_t, int8_t)
    PAIR(int32_t, int32_t) PAIR(int32_t, uint64_t) PAIR(uint32_t, int64_t) PAIR(int64_t, uint16_t)
    PAIR(uint64_t, char) PAIR(bool, int) PAIR(long, bool)

    SHOW_TYPED(2147483647), SHOW_TYPED(2147483648), SHOW_TYPED(0x80000000), SHOW_TYPED(0xffffffffffffffff);
    SHOW_TYPED(017), SHOW_TYPED(0b101), SHOW_TYPED(1ul), SHOW_TYPED(1LL), SHOW_TYPED(UINT64_C(1)), SHOW_TYPED(INT_MIN);
    SHOW_TYPED('a'), SHOW_TYPED('\377'), SHOW_TYPED('\x41'), SHOW_TYPED(L'a'), SHOW_TYPED(sizeof 1), SHOW_TYPED(CHAR_MIN);
    SHOW((bool)opaque(256)), SHOW((bool)opaque(1ll << 40)), SHOW((signed char)opaque(200)), SHOW((unsigned)(short)opaque(-1));
    SHOW_TYPED((char)1 << 1L), SHOW_TYPED((0, (char)1)), SHOW(-7 / 2), SHOW(-7 % 2), SHOW(-1 < 1u), SHOW(-1L < 1u);

    unsigned char wraps = opaque(255);
    bool flag = opaque(0);
    SHOW(++wraps), SHOW(wraps--), SHOW(wraps), SHOW(--flag), SHOW(flag++), SHOW(flag), SHOW(flag &= 2);
}
