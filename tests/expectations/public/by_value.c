// Bits that no clause covers do not leave the entry by value, and are not compared as a pointer.
#include <stdint.h>

struct nibbles { uint8_t low : 4, high : 3; };
struct large { struct nibbles bits; uint64_t words[3]; };
void take(struct nibbles);
void take_large(struct large);

// hdd:
struct nibbles returned(struct nibbles *p) { p->low = 1; return *p; } //~ contract

// hdd:
void passed(struct nibbles *p) { p->low = 1; struct nibbles copy = *p; take(copy); } //~ contract

// hdd: public p->words
struct large returned_in_memory(struct large *p) { p->bits.high = 1; return *p; } //~ contract

// hdd: public p->words
void passed_in_memory(struct large *p) { p->bits.high = 1; take_large(*p); } //~ contract

// hdd:
struct nibbles only_padding_is_left(struct nibbles *p) { p->low = 1, p->high = 2; return *p; }

// hdd:
struct nibbles completed_in_a_copy(struct nibbles *p) { p->low = 1; struct nibbles copy = *p; copy.high = 2; return copy; }

// hdd: public p->words
struct large padded(struct large *p) { p->bits.low = 1, p->bits.high = 2; return *p; }

// hdd:
int compared_as_a_pointer(uint64_t *key) { return *(void **)key == 0; } //~ contract

// hdd:
int declared_pointer(void **p) { return *p == 0; }
