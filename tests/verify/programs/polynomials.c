/* Arithmetic shares in loops that compilers vectorise, arguments on the stack, and an unmasked result. */
#include <stdint.h>

// hdd: shares a[0][i] + a[1][i], b[0][i] + b[1][i]; public factors
void multiply_add(uint16_t a[restrict 2][16], const uint16_t b[2][16], const uint16_t factors[16]) {
    for (int share = 0; share < 2; share++)
        for (int i = 0; i < 16; i++) a[share][i] += (uint32_t)b[share][i] * factors[i];
}

// hdd: shares x0 + x1, y0 + y1, z0 + z1; random r
void sum_of_three(uint64_t sum[2], uint64_t x0, uint64_t x1, uint64_t y0, uint64_t y1, uint64_t z0, uint64_t z1,
                  uint64_t r) {
    sum[0] = x0 + r + y0 + z0;
    sum[1] = x1 - r + y1 + z1;
}

// hdd: shares a[0][i] + a[1][i]
void publish(uint16_t *restrict out, const uint16_t a[2][16]) {
    // hdd: allow the result is public
    for (int i = 0; i < 3; i++) out[i] = a[0][i] + a[1][i];
}

#ifdef LEAKSIM
#include "leaksim.h"
IO uint16_t a[2][16], b[2][16], factors[16];
IO uint64_t x[3][2], sum[2], r;
void prepare(void) {
    for (int i = 0; i < 16; i++) {
        a[1][i] = fresh(), a[0][i] = secret() - a[1][i];
        b[1][i] = fresh(), b[0][i] = secret() - b[1][i], factors[i] = public_value();
    }
    for (int i = 0; i < 3; i++) x[i][1] = fresh(), x[i][0] = secret() - x[i][1];
    r = fresh(), sum[0] = sum[1] = 0;
}
void call(void) { sum_of_three(sum, x[0][0], x[0][1], x[1][0], x[1][1], x[2][0], x[2][1], r), multiply_add(a, b, factors); }
#endif
