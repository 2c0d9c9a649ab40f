#include <stdint.h>
struct ctx { uint8_t key : 7, ready : 1; };
// hdd: public p
uint8_t f(struct ctx *c, uint8_t p) { c->ready = 1; return c->key ^ p; }

//= gcc -O0 -g | | 2 | no clause covers
//= gcc -O2 -g | | 2 | no clause covers
