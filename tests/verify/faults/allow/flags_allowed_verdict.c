#include <stdint.h>
// hdd: shares t[0] ^ t[1]; public want
int accept(const uint32_t t[2], uint32_t want) {
    uint32_t d = t[0] ^ want;
    if (d != t[1]) // hdd: allow the verdict is public
        return 0x2dc;
    return 0x5a3;
}

//= gcc -O2 -g | | 0
//= gcc -Os -g | | 0
//= clang -O2 -g | | 0
//= hdd | | 0
