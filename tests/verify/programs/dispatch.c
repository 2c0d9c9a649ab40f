/* A table of function pointers, and recursion of public depth. */
#include <stdint.h>

// hdd: random rand32()
uint32_t rand32(void);

typedef struct { uint16_t masked, mask; } pair;

static void invert(pair *x) { x->masked = ~x->masked; }
static void twice(pair *x) { x->masked <<= 1, x->mask <<= 1; }
static void refresh(pair *x) {
    uint16_t r = rand32();
    x->masked ^= r, x->mask ^= r;
}

static void (*const STEPS[4])(pair *) = {invert, twice, refresh, invert};

static void run(pair *x, unsigned program, unsigned length) {
    if (length == 0) return;
    STEPS[program & 3](x);
    run(x, program >> 2, length - 1);
}

// hdd: shares x->masked ^ x->mask; public program, length in 0..=3
void interpret(pair *x, uint8_t program, unsigned length) { run(x, program, length); }

#ifdef LEAKSIM
#include "leaksim.h"
IO pair x;
void prepare(void) { x.mask = fresh(), x.masked = secret() ^ x.mask; }
void call(void) { interpret(&x, 0x26, 3); }
#endif
