/* A status word that hardware or an interrupt changes between two reads. */
#include <stdint.h>
// hdd: public ticks
extern volatile uint32_t ticks;
// hdd: shares k[0] ^ k[1]
uint32_t late(const uint32_t k[2]) {
    uint32_t before = ticks;
    if (ticks != before) return k[0] ^ k[1];
    return 0;
}

//= gcc -O0 -g | | 1 | error[unmasked]
//= gcc -O2 -g | | 1 | error[unmasked]
//= clang -O2 | | 1
