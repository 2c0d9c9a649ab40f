/* Addition modulo 2^32 on Boolean shares: a Kogge-Stone adder built from masked ANDs. */
#include <stdint.h>

// hdd: random rand32()
uint32_t rand32(void);

typedef struct {
    uint32_t share[2];
} masked;

static masked masked_xor(masked a, masked b) { return (masked){{a.share[0] ^ b.share[0], a.share[1] ^ b.share[1]}}; }

static masked shift_left(masked a, int count) { return (masked){{a.share[0] << count, a.share[1] << count}}; }

static masked refresh(masked a) {
    uint32_t r = rand32();
    return (masked){{a.share[0] ^ r, a.share[1] ^ r}};
}

/* The two masks must be independent. */
static masked masked_and(masked a, masked b) {
    uint32_t r = rand32();
    uint32_t cross = (r ^ (a.share[0] & b.share[1])) ^ (a.share[1] & b.share[0]);
    return (masked){{(a.share[0] & b.share[0]) ^ r, (a.share[1] & b.share[1]) ^ cross}};
}

// hdd: shares x[0] ^ x[1], y[0] ^ y[1]
void masked_add(uint32_t *restrict sum, const uint32_t x[2], const uint32_t y[2]) {
    masked a = {{x[0], x[1]}}, b = {{y[0], y[1]}};
    masked without_carries = masked_xor(a, b);
    masked propagate = without_carries, generate = masked_and(a, b);
    for (int span = 1; span < 32; span *= 2) {
        generate = masked_xor(generate, masked_and(propagate, shift_left(generate, span)));
        if (span < 16) propagate = masked_and(propagate, refresh(shift_left(propagate, span)));
    }
    masked result = masked_xor(without_carries, shift_left(generate, 1));
    sum[0] = result.share[0];
    sum[1] = result.share[1];
}

#ifdef LEAKSIM
#include "leaksim.h"
IO uint32_t x[2], y[2], sum[2];
void prepare(void) {
    x[1] = fresh(), x[0] = secret() ^ x[1];
    y[1] = fresh(), y[0] = secret() ^ y[1];
    sum[0] = sum[1] = 0;
}
void call(void) { masked_add(sum, x, y); }
#endif
