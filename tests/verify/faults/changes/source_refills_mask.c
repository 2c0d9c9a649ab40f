/* The two readings of the pool differ, so the result is `secret & m`. */
#include <stdint.h>
uint8_t pool;
static uint32_t seed;
// hdd: random refill()
__attribute__((noinline)) uint8_t refill(void) { return pool = (seed = seed * 69069 + 1) >> 24, seed >> 16; }
// hdd: shares k[0] ^ k[1]; random pool
uint8_t misuse(const uint8_t k[2]) {
    uint8_t m = pool;
    refill();
    m ^= pool;
    return (k[0] & m) ^ (k[1] & m);
}

//= gcc -O0 -g | | 1 | error[unmasked]
