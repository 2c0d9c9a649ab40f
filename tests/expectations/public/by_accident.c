// Nothing becomes public because of how it is read.
#include <stdint.h>
#include <string.h>

union word { void *p; uint64_t u; };
struct flags { uint8_t key : 7, ready : 1; };
struct padded { uint8_t tag; uint32_t word; };
struct context { uint8_t *buffer; };

// hdd: shares a[0] ^ a[1]
uint64_t share_through_a_cast(const uint64_t a[2]) { return (uint64_t)*(void *const *)a ^ a[1]; } //~ unmasked

// hdd: public p
uint64_t uncovered_through_a_cast(const uint64_t *key, uint64_t p) { return (uint64_t)*(void *const *)key ^ p; } //~ contract

// hdd: public p
uint64_t uncovered_in_a_union(const union word *w, uint64_t p) { union word t = *w; return t.u ^ p; } //~ contract

// hdd:
void pointer_behind_void(void *c) { ((struct context *)c)->buffer[0] = 1; }

// hdd:
uint8_t written_bit_field(struct flags *f) { f->ready = 1; return f->ready; }

// hdd:
uint8_t copied_bit_field(struct flags *f) { f->ready = 1; struct flags g = *f; return g.key; } //~ contract

// hdd:
uint8_t byte_of_a_bit_field(struct flags *f) { f->ready = 1; return *(uint8_t *)f; } //~ contract

// hdd: public i
uint8_t bit_field_at_an_index(struct flags f[2], uint8_t i) { f[0].ready = f[1].ready = 1; return f[i & 1].key; } //~ contract

// hdd: public *from
uint8_t copied_padding(struct padded *to, const struct padded *from) { *to = *from; return ((uint8_t *)to)[1]; } //~ contract

// hdd: public is_small()
int is_small(uint8_t);

// hdd: random r
int mask_through_a_public_function(uint8_t r) { return is_small(r); } //~ contract

__attribute__((weak)) const uint8_t default_key[1] = {0};

// hdd:
uint8_t weak_constant(void) { return default_key[0]; } //~ contract

// The range of `wide` is not checked for the cell that the index picks, so the proof may not rest on it.
// hdd: shares a[0] ^ a[1]; public sel[0] in 0..=1, sel[1] in 0..=0, j
uint8_t unlike_ranges(const uint8_t a[2], const uint8_t sel[2], uint8_t j) {
    return a[0] ^ (a[1] & -(sel[j & 1] >> 1)); //~ unmasked
}
