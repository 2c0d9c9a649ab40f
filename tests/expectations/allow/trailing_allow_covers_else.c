#include <stdint.h>
// hdd: shares t[0] ^ t[1], k[0] ^ k[1]; public m
void f(uint8_t *o, const uint8_t t[2], const uint8_t k[2], uint8_t m) {
    if (m) *o = t[0] ^ t[1]; // hdd: allow the tag is published //~ wide-allow
    else *o = k[0] ^ k[1];
}
