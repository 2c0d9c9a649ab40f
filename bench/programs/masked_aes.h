/* AES-128 on SHARES Boolean shares, with Rivain and Prouff's S-box. Masks are taken from a pool in turn. */
#include <stdint.h>
#include "tables.h"

#ifndef SHARES
#define SHARES 2
#endif

#define MULTIPLY_MASKS (SHARES * (SHARES - 1) / 2)
#define SBOX_MASKS (6 * MULTIPLY_MASKS)

typedef uint8_t masked[SHARES];
typedef const uint8_t *mask_pool;

/* LOG[0] is so large that any sum with it falls among the zeroes at the end of EXP. */
static inline uint8_t times(uint8_t a, uint8_t b) { return EXP[LOG[a] + LOG[b]]; }

static inline void map(masked y, const uint8_t linear[256], const masked x) {
    for (int i = 0; i < SHARES; i++) y[i] = linear[x[i]];
}

static inline void add(masked y, const masked x) {
    for (int i = 0; i < SHARES; i++) y[i] ^= x[i];
}

static inline void copy(masked y, const masked x) {
    for (int i = 0; i < SHARES; i++) y[i] = x[i];
}

static inline void refresh(masked x, mask_pool *pool) {
    for (int i = 0; i < SHARES; i++) {
        for (int j = i + 1; j < SHARES; j++) {
            uint8_t r = *(*pool)++;
            x[i] ^= r;
            x[j] ^= r;
        }
    }
}

static inline void multiply(masked c, const masked a, const masked b, mask_pool *pool) {
    for (int i = 0; i < SHARES; i++) c[i] = times(a[i], b[i]);
    for (int i = 0; i < SHARES; i++) {
        for (int j = i + 1; j < SHARES; j++) {
            uint8_t r = *(*pool)++;
            c[i] ^= r;
            c[j] ^= (r ^ times(a[i], b[j])) ^ times(a[j], b[i]);
        }
    }
}

static inline void substitute(masked y, const masked x, mask_pool *pool) {
    masked x2, x3, x12, x15, x240, x252, x254;
    map(x2, SQUARE, x);
    refresh(x2, pool);
    multiply(x3, x2, x, pool);
    map(x12, POWER4, x3);
    refresh(x12, pool);
    multiply(x15, x3, x12, pool);
    map(x240, POWER16, x15);
    multiply(x252, x240, x12, pool);
    multiply(x254, x252, x2, pool);
    map(y, MIX_BITS, x254);
    y[0] ^= 0x63;
}

static inline void shift_rows(masked out[16], masked in[16]) {
    for (int i = 0; i < 16; i++) copy(out[i], in[(i + 4 * (i % 4)) % 16]);
}

static inline void mix_columns(masked out[16], masked in[16]) {
    for (int i = 0; i < 16; i++) {
        int top = i / 4 * 4;
        for (int share = 0; share < SHARES; share++) {
            uint8_t next = in[top + (i + 1) % 4][share];
            out[i][share] = DOUBLE[in[i][share] ^ next] ^ next ^ in[top + (i + 2) % 4][share] ^ in[top + (i + 3) % 4][share];
        }
    }
}

/* Turns one round key into the next. */
static inline void advance_key(masked key[16], uint8_t constant, mask_pool *pool) {
    for (int i = 0; i < 4; i++) {
        masked substituted;
        substitute(substituted, key[12 + (i + 1) % 4], pool);
        add(key[i], substituted);
    }
    key[0][0] ^= constant;
    for (int i = 4; i < 16; i++) add(key[i], key[i - 4]);
}

#ifdef LEAKSIM
#include "leaksim.h"
static inline void share_secrets(masked *x, int count) {
    for (int i = 0; i < count; i++) {
        x[i][0] = secret();
        for (int j = 1; j < SHARES; j++) x[i][0] ^= x[i][j] = fresh();
    }
}

static inline void draw(uint8_t *masks, int count) {
    for (int i = 0; i < count; i++) masks[i] = fresh();
}

static inline uint8_t unmasked(const masked x) {
    uint8_t value = 0;
    for (int i = 0; i < SHARES; i++) value ^= x[i];
    return value;
}
#endif
