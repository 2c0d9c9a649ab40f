//~ flags: --rules paper
#include <stdint.h>

// hdd: shares a[0] ^ a[1]; random r
uint8_t rules_suffice(const uint8_t a[2], uint8_t r) {
    uint8_t first = a[0] ^ r;      //~ RUD
    uint8_t second = first ^ a[1]; //~ RUD
    return second;
}
