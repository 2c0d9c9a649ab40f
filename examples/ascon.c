/* The twelve rounds of the Ascon permutation, on two shares. Only the five ANDs of a round mix
 * the shares, and each draws a fresh word. */
#include <stdint.h>

// hdd: random rand64()
uint64_t rand64(void);

/* c = ~a & b. Negating one share negates the secret. */
static void masked_and_not(uint64_t c[2], const uint64_t a[2], const uint64_t b[2]) {
    uint64_t r = rand64();
    uint64_t cross = (r ^ (~a[0] & b[1])) ^ (a[1] & b[0]);
    c[0] = (~a[0] & b[0]) ^ r;
    c[1] = (a[1] & b[1]) ^ cross;
}

static void masked_xor(uint64_t a[2], const uint64_t b[2]) {
    a[0] ^= b[0];
    a[1] ^= b[1];
}

static void substitute(uint64_t x[5][2]) {
    uint64_t products[5][2];
    masked_xor(x[0], x[4]);
    masked_xor(x[4], x[3]);
    masked_xor(x[2], x[1]);
    for (int i = 0; i < 5; i++) masked_and_not(products[i], x[(i + 1) % 5], x[(i + 2) % 5]);
    for (int i = 0; i < 5; i++) masked_xor(x[i], products[i]);
    masked_xor(x[1], x[0]);
    masked_xor(x[0], x[4]);
    masked_xor(x[3], x[2]);
    x[2][0] = ~x[2][0];
}

static uint64_t rotate_right(uint64_t word, int count) { return word >> count | word << (64 - count); }

static void diffuse(uint64_t x[5][2]) {
    static const int counts[5][2] = {{19, 28}, {61, 39}, {1, 6}, {10, 17}, {7, 41}};
    for (int i = 0; i < 5; i++)
        for (int share = 0; share < 2; share++)
            x[i][share] ^= rotate_right(x[i][share], counts[i][0]) ^ rotate_right(x[i][share], counts[i][1]);
}

// hdd: shares state[i][0] ^ state[i][1]
void ascon_permute(uint64_t state[5][2]) {
    for (int round = 0; round < 12; round++) {
        state[2][0] ^= (15 - round) << 4 | round;
        substitute(state);
        diffuse(state);
    }
}

#ifdef LEAKSIM
#include "leaksim.h"
IO uint64_t state[5][2];
void prepare(void) {
    for (int i = 0; i < 5; i++) state[i][1] = fresh(), state[i][0] = secret() ^ state[i][1];
}
void call(void) { ascon_permute(state); }
#endif
