#include <stdint.h>
// hdd: random pool
uint32_t pool;
// hdd: shares a[0] ^ a[1]
uint8_t f(const uint8_t a[2]) { uint8_t r = pool; pool >>= 8; return (a[0] ^ r) ^ a[1]; } //~ hazard
