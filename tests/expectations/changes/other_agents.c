// A public value that something else may change is not taken to stay as it was.
#include <stdint.h>

// hdd: public ready, level
extern uint8_t ready;
static uint8_t level;
static uint8_t seed;
// hdd: random draw(), quiet(), noisy(), step()
uint8_t draw(void);
uint8_t quiet(void) { return seed += 77; }
uint8_t noisy(void) { level++; return seed += 77; }
uint8_t step(uint8_t *state);

#define UNMASK_IF_CHANGED(cell, event) uint8_t before = (cell); event; return before == (cell) ? 0 : k[0] ^ k[1]

// hdd: shares k[0] ^ k[1]
uint8_t barrier(const uint8_t k[2]) { UNMASK_IF_CHANGED(ready, __asm__ volatile("" ::: "memory")); } //~ unmasked

// hdd: shares k[0] ^ k[1]
uint8_t known_source(const uint8_t k[2]) { UNMASK_IF_CHANGED(level, noisy()); } //~ unmasked

// hdd: shares k[0] ^ k[1]
uint8_t harmless_source(const uint8_t k[2]) { UNMASK_IF_CHANGED(level, quiet()); }

// hdd: shares k[0] ^ k[1]; public state
uint8_t own_state(const uint8_t k[2], uint8_t *state) { UNMASK_IF_CHANGED(*state, step(state)); } //~ unmasked

// hdd: shares k[0] ^ k[1]; public table, i
uint8_t at_an_index(const uint8_t k[2], uint8_t table[4], uint8_t i) { UNMASK_IF_CHANGED(table[i & 3], draw()); } //~ unmasked

// hdd: shares k[0] ^ k[1]
uint8_t after_a_write(const uint8_t k[2]) { ready = 0; draw(); return ready ? k[0] ^ k[1] : 0; } //~ unmasked

struct status { uint8_t code; };

// hdd: shares k[0] ^ k[1]; public s
uint8_t copied_whole(const uint8_t k[2], volatile struct status *s) {
    struct status first = *s, second = *s;
    return first.code == second.code ? 0 : k[0] ^ k[1]; //~ unmasked
}

// hdd: shares k[0] ^ k[1]; random r; public cell
uint8_t mask_in_a_device(const uint8_t k[2], uint8_t r, volatile uint8_t *cell) {
    *cell = r;
    return (k[0] ^ *cell) ^ k[1]; //~ unmasked
}

// hdd: shares k[0] ^ k[1]; random r
uint8_t mask_in_volatile_scratch(const uint8_t k[2], uint8_t r, volatile uint8_t *cell) {
    *cell = r;
    return (k[0] ^ *cell) ^ k[1];
}

// hdd: shares k[0] ^ k[1]; random each pool; public i
uint8_t fresh_at_an_index(const uint8_t k[2], volatile uint8_t pool[2], uint8_t i) {
    uint8_t m = pool[i & 1] ^ pool[i & 1];
    return (k[0] & m) ^ (k[1] & m); //~ unmasked
}

uint8_t key[2];
// hdd: random nosy()
uint8_t nosy(void) { return seed += key[0] ^ key[1]; }

// hdd: shares key[0] ^ key[1]
uint8_t source_reads_shares(void) { return nosy(); } //~ unproven
