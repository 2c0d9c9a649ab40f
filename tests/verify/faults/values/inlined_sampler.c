#include <stdint.h>
uint32_t rand32(void); // a raw source
// hdd: random rand32(), below_q() in 0..3329
static uint16_t below_q(void) { uint16_t r; do r = rand32() & 0xfff; while (r >= 3329); return r; }
// hdd:
void draw(uint16_t *o) { *o = below_q(); }

//= gcc -O2 -g | | 1 | the clause on `below_q` holds only for calls
//= gcc -O2 | | 1 | noipa
//= gcc -O2 -fno-inline | | 0
//= hdd | | 0
