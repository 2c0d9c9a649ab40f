#include <stdint.h>
/* Publishes one byte, and steps the masked state. */
static void squeeze(uint8_t *out, uint8_t s[2], const uint8_t o[2], const uint8_t k[2], uint8_t r) {
    *out = o[0] ^ o[1];
    uint8_t n0 = (s[0] & k[0]) ^ r;
    s[1] = ((r ^ (s[0] & k[1])) ^ (s[1] & k[0])) ^ (s[1] & k[1]);
    s[0] = n0;
}
// hdd: shares s[0] ^ s[1], o[0] ^ o[1], k[0] ^ k[1]; random r
uint8_t f(uint8_t *out, uint8_t s[2], const uint8_t o[2], const uint8_t k[2], uint8_t r) {
    squeeze(out, s, o, k, r); // hdd: allow the output byte is published
    return s[0] ^ s[1];       /* not under allow: the secret state in the clear */
}

//= gcc -O0 -g | | 1 | recombine_freely.c:12:
//= gcc -O1 -g | | 1
//= gcc -O2 -g | | 1
//= clang -O2 -g | | 1
