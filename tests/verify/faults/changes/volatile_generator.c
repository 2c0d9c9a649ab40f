/* Every read of a generator's data register gives a new word. */
#include <stdint.h>
// hdd: random each rng_word
extern volatile uint32_t rng_word;
// hdd: shares k[0] ^ k[1]
void two_masks(uint32_t *restrict o, const uint32_t k[2]) {
    uint32_t u = rng_word, v = rng_word;
    o[0] = ((k[0] ^ u) ^ v) ^ k[1];
    o[1] = u; o[2] = v;
}

//= hdd | | 0
//= hdd --model bus | --model bus | 0
