/* The contracts of the functions in the assembly files. Each file defines one of them. */
#include <stddef.h>
#include <stdint.h>

// hdd: random rand32(), other_rand32(), fill(out[length]); public ticks()
uint32_t rand32(void), other_rand32(void), ticks(void);
void fill(uint8_t *out, size_t length);

// hdd: shares a[0] ^ a[1], b[0] ^ b[1]; random r; public n
void words(uint64_t a[2], uint64_t b[2], const uint64_t r[2], uint64_t n, uint64_t *out) {}

// hdd: shares a[0] ^ a[1]; public table, n in 0..=3
void bytes(uint8_t a[2], uint8_t table[256], uint8_t *out, uint32_t n) {}

// hdd: shares masked ^ mask; random r
void values(uint32_t masked, uint32_t mask, uint32_t r) {}

// hdd: secret key; random r
void raw(const uint32_t *key, uint32_t r) {}

// hdd: shares a[0] ^ a[1]; alias out = a
void aliased(uint64_t out[2], const uint64_t a[2]) {}
