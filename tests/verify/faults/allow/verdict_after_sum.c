#include <stdint.h>
void accepted(void);
// hdd: shares t[0] + t[1]; public want
void check(const uint32_t t[2], uint32_t want) {
    if (t[0] + t[1] == want) // hdd: allow the verdict is public
        accepted();
}

//= hdd | | 0
//= gcc -O2 -g | | 0
