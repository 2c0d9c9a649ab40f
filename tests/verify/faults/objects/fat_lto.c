#include <stdint.h>
// hdd: shares a[0] ^ a[1]
// hdd: random r[0]
void remask(uint32_t *out, const uint32_t a[2], const uint32_t *r) { *out = a[0] ^ *r; *out ^= a[1]; }

//= gcc -O2 -flto -ffat-lto-objects | | 2 | build without -flto
//= gcc -O2 | | 0
