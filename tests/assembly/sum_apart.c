/* A sum over either operand would show the key, so `lea` writes a third register. */
#include <stdint.h>

// hdd: secret key; random m
uint32_t add_mask(uint32_t key, uint32_t m) { return key + m; }

// hdd: secret key; random m
uint64_t subtract_mask(uint64_t key, uint64_t m) { return key - m; }
