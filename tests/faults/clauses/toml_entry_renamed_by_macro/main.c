#include <stdint.h>
#define unmask mylib_ref_unmask
void refresh(uint8_t a[2], uint8_t r) { a[0] ^= r; a[1] ^= r; }
uint8_t unmask(const uint8_t a[2]) { return a[0] ^ a[1]; } //~ unmasked
