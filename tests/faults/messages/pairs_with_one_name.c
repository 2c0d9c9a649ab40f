#include <stdint.h>

#define SWAP(a) t = a[0] >> 1, a[0] = a[1] >> 1, a[1] = t

// hdd: shares a[0] ^ a[1]
void one_variable(uint32_t out[2], const uint32_t a[2]) {
    for (int i = 0; i < 2; i++) {
        uint32_t share = ~a[i];
        out[i] = share;
    }
}

// hdd: shares a[0] ^ a[1]
void one_macro(uint32_t a[2]) {
    uint32_t t;
    SWAP(a);
}
