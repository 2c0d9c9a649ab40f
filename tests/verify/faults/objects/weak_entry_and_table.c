#include <stdint.h>
#ifndef WEAK
#define WEAK
#endif
WEAK const uint8_t keep[2] = {0, 0};
// hdd: shares a[0] ^ a[1]
WEAK uint8_t first(const uint8_t a[2]) { return a[0]; }
// hdd: shares a[0] ^ a[1]; public i in 0..2
uint8_t blend(const uint8_t a[2], uint32_t i) { return a[0] ^ (a[1] & keep[i]); }

//= gcc -O2 '-DWEAK=__attribute__((weak))' | --entry first | 2 | `first` is weak
//= gcc -O2 '-DWEAK=__attribute__((weak))' | --entry blend | 2 | `keep` is weak
//= gcc -O2 | | 0
