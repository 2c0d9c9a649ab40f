#include <stdint.h>
// hdd: public ready
extern volatile uint32_t ready;
// hdd: shares k[0] ^ k[1]
uint32_t wait_then_read(const uint32_t k[2]) {
    while (!(ready & 1)) {}
    return k[0];
}

//= gcc -O2 -g | | 0
//= gcc -O0 | | 0
//= clang -O2 -g | --model bus | 0
