#include <stdint.h>
struct ctx { uint32_t (*draw)(void); uint32_t (*mix)(const uint32_t *); int count; };
uint32_t first(const uint32_t *s) { return s[0]; }
uint32_t both(const uint32_t *s) { return s[0] ^ s[1]; }
uint32_t elsewhere(const uint32_t *s);
#ifndef MIX
#define MIX first
#endif
// hdd: shares s[0] ^ s[1]; random c->draw(); fix c->mix = MIX; fix c->count = 2
uint32_t run(const struct ctx *c, const uint32_t s[2]) {
    uint32_t mask = 0;
    for (int i = 0; i < c->count; i++) mask = c->draw();
    return c->mix(s) & mask;
}

//= hdd | | 0
//= gcc -O0 -g | | 0
//= gcc -O2 -g -fno-pie | | 0
//= gcc -O2 -g | -DMIX=both | 1 | at both+
//= gcc -O2 -g | -DMIX=elsewhere | 2 | `elsewhere` is called
