#include <stdint.h>
#include <stdlib.h>

// hdd: random rand()

// hdd: shares a[0] ^ a[1]
uint8_t remask(const uint8_t a[2]) {
    uint8_t r = rand() % 256; //~ RUD
    return (a[0] ^ r) ^ a[1];
}

// hdd: shares a[0] ^ a[1]
uint8_t remask_badly(const uint8_t a[2]) {
    uint8_t r = rand() % 16;
    return (a[0] ^ r) ^ a[1]; //~ unmasked
}

// hdd: shares a ^ b; public c
uint32_t choose_without_branch(uint32_t a, uint32_t b, int c) {
    uint32_t all = -(uint32_t)(c != 0);
    return (a & all) | (b & ~all);
}

// hdd: shares a[0] ^ a[1]
uint32_t rand_has_31_bits(const uint32_t a[2]) {
    return (a[0] ^ rand()) ^ a[1]; //~ unmasked
}
