#include <stdint.h>
/* With bits = 32 the shift is undefined; the modulus becomes 1 and the unmasking vanishes from the count. */
// hdd: shares a[0] ^ a[1]
// hdd: fix bits = 32
void keep_low(uint32_t out[2], const uint32_t a[2], int bits) {
    out[0] = a[0] % (1 << bits); //~ hazard
    out[1] = a[1] % (1 << bits); //~ hazard
}
