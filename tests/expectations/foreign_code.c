#include <stdint.h>

void unknown(const void *);
struct far { uint8_t buffer[512]; uint32_t key[2]; };
struct indirect { uint32_t *key; const char *name; };

// hdd: shares c->key[0] ^ c->key[1]
void far_into_an_input(struct far *c) {
    unknown(c); //~ unproven
}

// hdd: shares c->key[0] ^ c->key[1]
void behind_a_pointer(struct indirect *c) {
    unknown(c->name);
    unknown(c); //~ unproven
}

static const uint8_t TABLE[256] = {1};

// hdd: shares a ^ b
void in_an_address(uint8_t a, uint8_t b) {
    unknown(TABLE + a); //~ unproven
}

// hdd: random next()
uint32_t next(uint64_t *state);
struct context { uint32_t key[2]; uint64_t state; };

// hdd: shares c->key[0] ^ c->key[1]
void generator_beside_the_shares(struct context *c) {
    uint32_t r = next(&c->state);
    c->key[0] ^= r, c->key[1] ^= r;
}

__attribute__((weak)) uint32_t hook(uint32_t x) { return x; }

// hdd: public x
uint32_t replaceable(uint32_t x) {
    return hook(x); //~ unsupported
}
