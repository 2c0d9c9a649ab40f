/* The call is tried with one target after another, in the same state. That is no loop. */
#include <stdint.h>
static uint32_t first(const uint32_t *s) { return s[0]; }
static uint32_t second(const uint32_t *s) { return s[1]; }
static uint32_t neither(const uint32_t *s) { return 0; }
static uint32_t both(const uint32_t *s) { return s[0] ^ s[1]; }
static uint32_t (*const PICK[4])(const uint32_t *) = {first, second, neither, both};
// hdd: shares s[0] ^ s[1]; public which
uint32_t pick(const uint32_t s[2], uint32_t which) { return PICK[which & 3](s); }

//= gcc -O2 -g | | 1 | at both+
