/* A short function keeps its values in registers across a public branch. */
#include <stdint.h>

// hdd: shares a[0] ^ a[1]; random r; public is_inverted
void refresh(uint32_t out[2], const uint32_t a[2], uint32_t r, int is_inverted) {
    uint32_t first = a[0] ^ r;
    if (is_inverted) first = ~first;
    else first ^= 5;
    out[0] = first;
    out[1] = a[1] ^ r;
}
