/* Two words are folded into one mask, and the mask is misused: AND for XOR. */
#include <stdint.h>
// hdd: random each rng_word
extern volatile uint32_t rng_word;
// hdd: shares k[0] ^ k[1]
uint32_t misuse(const uint32_t k[2]) {
    uint32_t m = rng_word;
    m ^= rng_word;
    return (k[0] & m) ^ (k[1] & m);     /* = secret & m */
}

//= gcc -O0 -g | | 1 | error[unmasked]
//= gcc -O2 -g | | 1 | error[unmasked]
//= clang -O2 | | 1
