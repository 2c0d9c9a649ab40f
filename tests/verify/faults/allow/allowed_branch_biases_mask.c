/* Past the branch, r is no longer uniform, and which values it takes depends on a[0]. */
#include <stdint.h>
// hdd: shares a[0] ^ a[1]; random r
uint16_t f(const uint16_t a[2], uint16_t r) {
    if ((r ^ (a[0] & 1)) >= 3329) return 0; // hdd: allow rejection
    return (a[0] ^ r) ^ a[1];
}

//= gcc -O0 -g | | 1 | not proved free of masks
//= gcc -O2 -g | | 1 | not proved free of masks
