#include <stdint.h>
static const uint8_t key[2] = {0x2b, 0x7e};
static uint8_t share(int i) { return key[i]; }
uint8_t peek(void) { return share(0) ^ share(1); }
