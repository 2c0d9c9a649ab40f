#include <stdint.h>
union word { const uint32_t *p; uint64_t u; uint32_t half[2]; };
// hdd: public p
uint64_t uncovered(const union word *w, uint64_t p) { return w->u ^ p; }
// hdd: shares w->half[0] ^ m
uint32_t half_covered(const union word *w, uint32_t m) {
    union word copy = *(const volatile union word *)w;
    return copy.half[0] ^ m;
}
// hdd:
void followed(const union word *w) { *(uint32_t *)w->p = 0; }

//= gcc -O2 -g | --entry uncovered | 2 | no clause covers
//= gcc -O0 -g | --entry half_covered | fails | error[unmasked]
//= gcc -O2 -g | --entry followed | 0
