// Each entry multiplies values that come from one sharing. How to refresh it depends on its clause.
#include <stdint.h>

// hdd: shares x ^ y
uint8_t boolean(uint8_t x, uint8_t y) { return x & y; }

// hdd: shares x ^ y
uint8_t boolean_shifted(uint8_t x, uint8_t y) { return (uint8_t)(x << 1) & y; }

// hdd: shares x + y
uint8_t sum(uint8_t x, uint8_t y) { return x * y; }

// hdd: shares x - y
uint8_t difference(uint8_t x, uint8_t y) { return x * y; }

// hdd: shares (x + y) % 3329
uint32_t modular_sum(uint16_t x, uint16_t y) { return x * y; }

// hdd: shares (x - y) % 3329
int32_t modular_difference(int16_t x, int16_t y) { return x * y; }

// hdd: shares x + y
uint8_t sum_shifted(uint8_t x, uint8_t y) { return (uint8_t)(x << 1) & y; }

// hdd: shares x ^ rotl(y, 3)
uint8_t rotated(uint8_t x, uint8_t y) { return x & y; }

// No refresh helps here: the shares would meet again.
// hdd: shares (x + y + z) % 17
uint32_t recombined(uint8_t x, uint8_t y, uint8_t z) { return x + y + z; }
