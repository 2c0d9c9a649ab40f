/* Multiplication in the field of AES, with no branch and no table. */
#ifndef GF256_H
#define GF256_H
#include <stdint.h>

static inline uint8_t gf_multiply(uint8_t x, uint8_t y) {
    uint8_t product = 0;
    for (int bit = 0; bit < 8; bit++) {
        product ^= x & -(y >> bit & 1);
        x = x << 1 ^ (0x1b & -(x >> 7));
    }
    return product;
}
#endif
