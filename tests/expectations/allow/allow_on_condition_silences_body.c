#include <stdint.h>
// hdd: shares t[0] ^ t[1], k[0] ^ k[1]; public tag
void f(uint8_t *o, const uint8_t t[2], const uint8_t k[2], uint8_t tag) {
    if ((t[0] ^ t[1]) == tag) { // hdd: allow whether the tag matches is public //~ wide-allow
        *o = k[0] ^ k[1];
    }
}
