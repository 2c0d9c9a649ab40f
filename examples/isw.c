/* Ishai, Sahai and Wagner's multiplication in GF(2^8), on two to six shares.
 * One helper serves every count: hdd follows the call and unrolls the loops. */
#include "gf256.h"

// hdd: random rand32()
uint32_t rand32(void);

static void isw_multiply(uint8_t *c, const uint8_t *a, const uint8_t *b, int shares) {
    for (int i = 0; i < shares; i++) c[i] = gf_multiply(a[i], b[i]);
    for (int i = 0; i < shares; i++) {
        for (int j = i + 1; j < shares; j++) {
            uint8_t r = rand32();
            uint8_t cross = (r ^ gf_multiply(a[i], b[j])) ^ gf_multiply(a[j], b[i]);
            c[i] ^= r;
            c[j] ^= cross;
        }
    }
}

// hdd: shares a[0] ^ a[1], b[0] ^ b[1]
void isw_multiply2(uint8_t *restrict c, const uint8_t a[2], const uint8_t b[2]) { isw_multiply(c, a, b, 2); }

// hdd: shares a[0] ^ a[1] ^ a[2], b[0] ^ b[1] ^ b[2]
void isw_multiply3(uint8_t *restrict c, const uint8_t a[3], const uint8_t b[3]) { isw_multiply(c, a, b, 3); }

// hdd: shares a[0] ^ a[1] ^ a[2] ^ a[3], b[0] ^ b[1] ^ b[2] ^ b[3]
void isw_multiply4(uint8_t *restrict c, const uint8_t a[4], const uint8_t b[4]) { isw_multiply(c, a, b, 4); }

// hdd: shares a[0] ^ a[1] ^ a[2] ^ a[3] ^ a[4], b[0] ^ b[1] ^ b[2] ^ b[3] ^ b[4]
void isw_multiply5(uint8_t *restrict c, const uint8_t a[5], const uint8_t b[5]) { isw_multiply(c, a, b, 5); }

// hdd: shares a[0] ^ a[1] ^ a[2] ^ a[3] ^ a[4] ^ a[5], b[0] ^ b[1] ^ b[2] ^ b[3] ^ b[4] ^ b[5]
void isw_multiply6(uint8_t *restrict c, const uint8_t a[6], const uint8_t b[6]) { isw_multiply(c, a, b, 6); }

#ifdef LEAKSIM
#include "leaksim.h"
/* Row n has n shares. */
IO uint8_t a[7][6], b[7][6], c[7][6];
void prepare(void) {
    for (int n = 2; n <= 6; n++) {
        a[n][0] = secret(), b[n][0] = secret(), c[n][0] = 0;
        for (int i = 1; i < n; i++) a[n][0] ^= a[n][i] = fresh(), b[n][0] ^= b[n][i] = fresh(), c[n][i] = 0;
    }
}
void call(void) {
    isw_multiply2(c[2], a[2], b[2]);
    isw_multiply3(c[3], a[3], b[3]);
    isw_multiply4(c[4], a[4], b[4]);
    isw_multiply5(c[5], a[5], b[5]);
    isw_multiply6(c[6], a[6], b[6]);
}
#endif
