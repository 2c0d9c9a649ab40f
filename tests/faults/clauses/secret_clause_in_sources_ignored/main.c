#include <stdint.h>
extern const uint8_t key[2];
// hdd: public p
uint8_t add_key(uint8_t p) { return p ^ key[0]; } //~ unmasked unmasked-input
