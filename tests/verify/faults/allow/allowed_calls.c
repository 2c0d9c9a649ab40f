#include <stdint.h>
// hdd: allow fold() in publish() the ciphertext is public
static uint32_t fold(const uint32_t *x, const uint32_t *y) { return *x ^ *y; }
uint32_t publish(const uint32_t s[2]) { return fold(s, s + 1); }
// hdd: shares s[0] ^ s[1], k[0] ^ k[1]; random r
void encrypt(uint32_t *restrict out, const uint32_t s[2], const uint32_t k[2], const uint32_t *r) {
    out[0] = publish(s);
#ifdef WRONG
    out[1] = fold(k, k + 1);
#else
    out[1] = fold(k, r);
#endif
}

//= hdd | | 0
//= gcc -O0 -g | | 0
//= gcc -O2 -g | | 0
//= gcc -O2 -g -fno-inline | | 0
//= clang -O2 -g | | 0
//= gcc -O0 -g -DWRONG | -DWRONG | 1 | `k[0] ^ k[1]`
//= gcc -O2 -g -DWRONG | -DWRONG | 1 | `k[0] ^ k[1]`
//= hdd --allow-ukd -DWRONG | -DWRONG | 1 | error[unmasked]
