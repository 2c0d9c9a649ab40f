#include <stdint.h>
struct context { uint8_t rounds; uint32_t (*draw)(void *state); int (*fill)(void *state, uint8_t *out, unsigned long length); };
uint32_t twice(uint32_t), thrice(uint32_t);
uint32_t twice(uint32_t x) { return 2 * x; }
// hdd: fix step = twice
uint32_t (*step)(uint32_t) = twice;
// hdd: public limit() in 1..=3
int limit(void);

// hdd: public x; fix f = twice
uint32_t fixed_parameter(uint32_t (*f)(uint32_t), uint32_t x) { return f(x); }

// hdd: public x
uint32_t fixed_global(uint32_t x) { return step(x); }

// hdd: fix c->rounds = 2; random c->draw(), c->fill(out[length])
uint32_t through_members(struct context *c) {
    uint8_t bytes[2];
    uint32_t sum = 0;
    c->fill(0, bytes, 2);
    for (int i = 0; i < c->rounds; i++) sum += c->draw(0) + bytes[i];
    return sum;
}

// hdd:
int ranged_result(void) { int sum = 0; for (int i = limit(); i > 0; i--) sum += i; return sum; }

// hdd: public pair in 0..=1
uint16_t wide_read(const uint8_t pair[2]) { return *(const uint16_t *)pair; }

// hdd: public *n in 0..=3, sets
int written_on_one_path(uint8_t *n, int sets) { if (!sets) {} else *n = 9; return *n; }
