#include "show.h"
#include "show.h"

#define STRING(x) #x
#define EXPANDED(x) STRING(x)
#define JOIN(a, b) a##b
#define COUNT(...) (sizeof((int[]){0, ##__VA_ARGS__}) / sizeof(int) - 1)
#define MAX(a, b) ({ __typeof__(a) left = (a); __auto_type right = (b); left > right ? left : right; })
#define KIND(x) _Generic((x), char: 1, int: 2, unsigned: 3, char *: 4, const char *: 5, default: 6)
#define SELF SELF + 1
#if defined(STRING) && !defined ABSENT && (1 << 4) == 0x10 && -1 < 0 && __STDC_VERSION__ >= 201112L
#define CHOSEN 1
#else
#define CHOSEN 0
#endif

_Static_assert(sizeof(long) == 8, "LP64");
typedef uint32_t __attribute__((may_alias)) aliasing_word;
static inline __attribute__((always_inline)) int twice(int x) { return 2 * x; }
__attribute__((noinline, unused)) static int old_style(a, b) char a; long b; { return a + b; }

int main(void) {
    puts(STRING( a  "b\n" 'c' )), puts(EXPANDED(SELF)), puts(__func__);
    SHOW(JOIN(0x, 1f)), SHOW(COUNT()), SHOW(COUNT(4, 5, 6)), SHOW(CHOSEN), SHOW(MAX(opaque(3), twice(4)));
    SHOW(KIND('a')), SHOW(KIND((char)1)), SHOW(KIND(1u)), SHOW(KIND("text")), SHOW(KIND(1L)), SHOW(old_style(300, 2L));

    aliasing_word x = opaque(0x00f01230);
    uint64_t y = opaque(0x0000f00000001200);
    __asm__ volatile("" : "+r"(x) : : "memory");
    SHOW(__builtin_popcount(x)), SHOW(__builtin_clz(x)), SHOW(__builtin_ctz(x)), SHOW(__builtin_parity(x));
    SHOW(__builtin_popcountll(y)), SHOW(__builtin_clzll(y)), SHOW(__builtin_ctzll(y));
    SHOW(__builtin_bswap16(x)), SHOW(__builtin_bswap32(x)), SHOW(__builtin_bswap64(y));
    SHOW(x << 7 | x >> 25), SHOW(y >> 13 | y << 51), SHOW((uint8_t)((uint8_t)x << 3 | (uint8_t)x >> 5));
    SHOW(__builtin_expect(x, 0)), SHOW(__builtin_constant_p(3)), SHOW(__builtin_types_compatible_p(int, long));
    if (twice(1) != 2) __builtin_unreachable();
}
