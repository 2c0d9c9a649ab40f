#include <stdint.h>

// hdd: shares k[0] ^ k[1]; random each pool
uint8_t read_twice(const uint8_t k[2], const uint8_t *pool) {
    uint8_t masked = (k[0] ^ pool[0]) ^ k[1];
    return masked ^ pool[0]; //~ hazard
}

static const uint8_t fixed = 3;

/* hdd: shares k[0] ^ k[1]; random each fixed */ //~ contract
uint8_t constant(const uint8_t k[2]) { return ((k[0] ^ fixed) ^ k[1]) ^ fixed; }
