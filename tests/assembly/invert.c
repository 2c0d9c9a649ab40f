#include <stdint.h>

// hdd: shares a[0] ^ a[1]; random r
void invert(uint64_t *restrict c, const uint64_t a[2], uint64_t r) {
    c[2] = a[0] ^ r;
    c[0] = ~a[0];
    c[1] = a[1];
}
