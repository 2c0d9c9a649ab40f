/* The loop always runs 8 times. gcc counts from `at` to `at + 8`. */
#include <stdint.h>
// hdd: shares a[i] ^ b[i]; random at
void walk(uint32_t a[8], const uint32_t b[8], uint32_t at) {
    for (uint32_t i = 0; i < 8; i++) a[(at + i) % 8] ^= 1;
}

//= gcc -O2 -g | | 0
//= gcc -Os -g | | 0
//= clang -O1 -g | | 0
//= hdd | | 0
