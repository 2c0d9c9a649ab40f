/* Swap two entries of an order table at random, then walk it. */
#include <stdint.h>
// hdd: shares a[i] ^ b[i]; random r
void walk(uint32_t a[4], const uint32_t b[4], uint32_t r) {
    uint8_t p[4] = {0, 1, 2, 3};
    uint8_t j = r % 3, t = p[2];
    p[2] = p[j]; p[j] = t;
    for (int i = 0; i < 4; i++) a[p[i]] ^= 1;
}

//= hdd | | 0
//= hdd --model bus | --model bus | 0
//= gcc -O0 -g | | 0
//= gcc -O2 -g | | 0
