/* The bits of each index reach past the array and the return address. No defined run goes there. */
#include <stdint.h>
// hdd: random r, m in 0..10
uint8_t by_mask(uint8_t r, uint8_t m) {
    uint8_t t[10] = {0};
    t[(uint8_t)(9 - m)] = r;
    return t[m];
}
// hdd: random r, s
uint8_t by_remainder(uint32_t r, uint64_t s) {
    uint8_t t[7] = {1, 2, 3, 4, 5, 6, 7};
    t[r % 7] = 0;
    t[s % 3] = 9;
    return t[2];
}

//= hdd | | 0
//= gcc -O2 -g | | 0
//= gcc -O0 -g | | 0
//= clang -O2 -g | | 0
