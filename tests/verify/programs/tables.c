/* Tables at masked indexes: a recomputed 4-bit S-box, and products through logarithms. */
#include <stdint.h>

// hdd: random rand32()
uint32_t rand32(void);

static const uint8_t SBOX[16] = {12, 5, 6, 11, 9, 0, 10, 13, 3, 14, 15, 8, 4, 7, 1, 2};
static const uint8_t LOG[16] = {0, 0, 1, 4, 2, 8, 5, 10, 3, 14, 9, 7, 6, 13, 11, 12};
static const uint8_t POWER[15] = {1, 2, 4, 8, 3, 6, 12, 11, 5, 10, 7, 14, 15, 13, 9};

static uint8_t times(uint8_t a, uint8_t b) { return POWER[(LOG[a] + LOG[b]) % 15] & -((a != 0) & (b != 0)); }

// hdd: shares (x[i] ^ mask) & 15
uint8_t substitute(uint8_t x[4], uint8_t mask) {
    uint8_t table[16], out_mask = rand32() & 15;
    for (int i = 0; i < 16; i++) table[(i ^ mask) & 15] = SBOX[i] ^ out_mask;
    for (int i = 0; i < 4; i++) x[i] = table[x[i] & 15];
    return out_mask;
}

// hdd: shares (a[0] ^ a[1]) & 15, (b[0] ^ b[1]) & 15
void multiply(uint8_t *restrict c, const uint8_t a[2], const uint8_t b[2]) {
    uint8_t r = rand32() & 15, cross = (r ^ times(a[0] & 15, b[1] & 15)) ^ times(a[1] & 15, b[0] & 15);
    c[0] = times(a[0] & 15, b[0] & 15) ^ r;
    c[1] = times(a[1] & 15, b[1] & 15) ^ cross;
}

#ifdef LEAKSIM
#include "leaksim.h"
IO uint8_t x[4], mask, a[2], b[2], c[2];
void prepare(void) {
    mask = fresh() & 15, a[1] = fresh() & 15, b[1] = fresh() & 15, c[0] = c[1] = 0;
    for (int i = 0; i < 4; i++) x[i] = secret() & 15 ^ mask;
    a[0] = secret() & 15 ^ a[1], b[0] = secret() & 15 ^ b[1];
}
void call(void) { substitute(x, mask), multiply(c, a, b); }
#endif
