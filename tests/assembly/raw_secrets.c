/* A secret with no mask is never written to a register. */
#include <stdint.h>

// hdd: secret key; random m
uint32_t in_memory(const uint32_t *key, uint32_t m) { return *key ^ m; }

// hdd: secret key; random m
uint32_t in_register(uint32_t key, uint32_t m) { return key ^ m; }

// hdd: secret key; random m
void with_sign(int16_t *out, int16_t key, int16_t m) { *out = key ^ m; }
