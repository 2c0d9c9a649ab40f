/* The AES S-box on two shares, by Rivain and Prouff's chain of four multiplications for x^254.
 * A power of x inherits the mask of x, so it is refreshed before the two are multiplied. */
#include "gf256.h"

// hdd: random rand32()
uint32_t rand32(void);

/* Squaring is linear, so it works on each share alone. */
static void square_times(uint8_t power[2], const uint8_t x[2], int times) {
    for (int share = 0; share < 2; share++) {
        uint8_t value = x[share];
        for (int i = 0; i < times; i++) value = gf_multiply(value, value);
        power[share] = value;
    }
}

static void refresh(uint8_t x[2]) {
    uint8_t r = rand32();
    x[0] ^= r;
    x[1] ^= r;
}

static void multiply(uint8_t c[2], const uint8_t a[2], const uint8_t b[2]) {
    uint8_t r = rand32();
    uint8_t cross = (r ^ gf_multiply(a[0], b[1])) ^ gf_multiply(a[1], b[0]);
    c[0] = gf_multiply(a[0], b[0]) ^ r;
    c[1] = gf_multiply(a[1], b[1]) ^ cross;
}

static uint8_t rotate(uint8_t x, int count) { return x << count | x >> (8 - count); }

static uint8_t mix_bits(uint8_t x) { return x ^ rotate(x, 1) ^ rotate(x, 2) ^ rotate(x, 3) ^ rotate(x, 4); }

// hdd: shares x[0] ^ x[1]
void masked_sbox(uint8_t *restrict y, const uint8_t x[2]) {
    uint8_t x2[2], x3[2], x12[2], x15[2], x240[2], x252[2], x254[2];
    square_times(x2, x, 1);
    refresh(x2);
    multiply(x3, x2, x);
    square_times(x12, x3, 2);
    refresh(x12);
    multiply(x15, x3, x12);
    square_times(x240, x15, 4);
    multiply(x252, x240, x12);
    multiply(x254, x252, x2);
    y[0] = mix_bits(x254[0]) ^ 0x63;
    y[1] = mix_bits(x254[1]);
}

#ifdef LEAKSIM
#include "leaksim.h"
IO uint8_t x[2], y[2];
void prepare(void) {
    x[1] = fresh(), x[0] = secret() ^ x[1];
    y[0] = y[1] = 0;
}
void call(void) { masked_sbox(y, x); }
#endif
