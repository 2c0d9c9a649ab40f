#include <stdlib.h>
#include <string.h>

static void bits(uint64_t w) {
    uint32_t x = w;
    out(__builtin_bswap16(w)), out(__builtin_bswap32(w)), out(__builtin_bswap64(w));
    out(__builtin_popcount(x)), out(__builtin_popcountll(w)), out(__builtin_parity(x)), out(__builtin_parityl(w));
    out(__builtin_ffs(x)), out(__builtin_ffsll(w)), out(abs(x | 1)), out(labs(w | 1));
    if (x) out(__builtin_clz(x)), out(__builtin_ctz(x));
    if (__builtin_expect(w != 0, 1)) out(__builtin_clzll(w)), out(__builtin_ctzl(w));
}

static uint32_t hide(uint32_t x) {
    uint32_t y;
    __asm__ volatile("" : "+r"(x) : : "memory");
    __asm__("" : "=r"(y) : "0"(x + 1));
    return y;
}

#define KIND(x) _Generic((x), char: 1, signed char: 2, unsigned: 3, const int *: 4, int *: 5, long long: 6, default: 7)

void test(void) {
    for (int i = 0; i < 64; i += 7) bits(0x9e3779b97f4a7c15 << i), bits(0xfedcba9876543210 >> i);
    bits(0), bits(-1);
    enum { FOLDED = __builtin_popcount(0xf0f) + __builtin_constant_p(3) };
    out(FOLDED), out(hide(4)), out(__builtin_constant_p(hide(1)));

    char text[8] = "abcdef", *copy = alloca(8);
    out(*(char *)memcpy(copy, text, sizeof text));
    memmove(copy + 1, copy, 4), __builtin_memset(copy, 0x178, 1), explicit_bzero(copy + 5, 1);
    for (int i = 0; i < 8; i++) out(copy[i]);

    int array[1];
    out(KIND(text[0])), out(KIND((int8_t)1)), out(KIND(1u)), out(KIND(array)), out(KIND((const int *)0));
    out(KIND(1ll + 1u)), out(KIND(1ll + 1ul)), out(KIND('a'));
    out(__builtin_types_compatible_p(int[], int[2])), out(__builtin_types_compatible_p(long, long long));
    out(__builtin_choose_expr(sizeof(int) == 4, 5, 6)), out(sizeof __func__), out(__func__[1]);
}
