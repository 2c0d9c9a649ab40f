/* Arithmetic shares modulo 3329, the prime of ML-KEM: a refresh and a sum. */
#include <stdint.h>

#define Q 3329

// hdd: random rand32()
uint32_t rand32(void);

/* Reduces a value below 2 * Q, with no branch. */
static uint16_t reduce(uint32_t value) {
    uint32_t lowered = value - Q;
    return lowered + (Q & -(lowered >> 31));
}

/* r is slightly biased, which is harmless here: each share is uniform before r is added. */
// hdd: shares (x[0] + x[1]) % 3329
void modular_refresh(uint16_t x[2]) {
    uint16_t r = rand32() % Q;
    x[0] = reduce(x[0] + r);
    x[1] = reduce(x[1] + (Q - r));
}

// hdd: shares (x[0] + x[1]) % 3329, (y[0] + y[1]) % 3329
void modular_sum(uint16_t *restrict sum, const uint16_t x[2], const uint16_t y[2]) {
    sum[0] = reduce(x[0] + y[0]);
    sum[1] = reduce(x[1] + y[1]);
}

#ifdef LEAKSIM
#include "leaksim.h"
IO uint16_t x[2], y[2], z[2], sum[2];
static void share(uint16_t shares[2]) {
    shares[1] = fresh() % Q;
    shares[0] = (secret() % Q + Q - shares[1]) % Q;
}
void prepare(void) { share(x), share(y), share(z), sum[0] = sum[1] = 0; }
void call(void) {
    modular_sum(sum, x, y);
    modular_refresh(z);
}
#endif
