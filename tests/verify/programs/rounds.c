/* A toy cipher with a context struct, public branches, a switch and a loop of public length. */
#include <stdint.h>

// hdd: random rand32()
uint32_t rand32(void);

struct word { uint32_t masked, mask; };
struct context { struct word state[4]; uint8_t mode; uint32_t counter; };

static const uint32_t CONSTANTS[8] = {0x58, 0x38, 0x3c0, 0xd0, 0x120, 0x14, 0x60, 0x2c};

static uint32_t rotate(uint32_t x, unsigned by) { return x << (by & 31) | x >> (-by & 31); }

static void and_into(struct word *to, const struct word *a, const struct word *b) {
    uint32_t r = rand32(), cross = ((a->masked & b->mask) ^ r) ^ (a->mask & b->masked);
    to->masked ^= (a->masked & b->masked) ^ r;
    to->mask ^= (a->mask & b->mask) ^ cross;
}

static void turn(struct word *word, unsigned by) {
    word->masked = rotate(word->masked, by);
    word->mask = rotate(word->mask, by);
}

// hdd: shares context->state[i].masked ^ context->state[i].mask
// hdd: public context->mode, context->counter, rounds in 0..=4
void permute(struct context *context, unsigned rounds) {
    struct word *state = context->state;
    for (unsigned round = 0; round < rounds; round++) {
        state[0].masked ^= CONSTANTS[(round + context->counter) % 8];
        for (int i = 0; i < 4; i++) and_into(&state[i], &state[(i + 1) % 4], &state[(i + 2) % 4]);
        switch (context->mode) {
        case 0: turn(&state[0], 5); break;
        case 1: turn(&state[1], context->counter); break;
        case 2: state[2].masked = ~state[2].masked; break;
        case 3: turn(&state[3], 11); break;
        case 4: state[3].masked ^= context->counter; break;
        case 5: return;
        }
    }
    context->counter++;
}

#ifdef LEAKSIM
#include "leaksim.h"
IO struct context context;
void prepare(void) {
    for (int i = 0; i < 4; i++) context.state[i].mask = fresh(), context.state[i].masked = secret() ^ context.state[i].mask;
    context.mode = 1, context.counter = public_value();
}
void call(void) { permute(&context, 3); }
#endif
