#include <stdint.h>

// hdd: shares a[0] ^ a[1]; random r
uint32_t spreads(const uint32_t a[2], uint32_t r) {
    uint32_t key = a[0] ^ a[1]; //~ UKD unmasked
    uint32_t more = key + 1;    //~ UKD
    uint32_t most = more * key; //~ UKD
    uint32_t safe = most ^ r;   //~ RUD
    return safe;
}

// hdd: shares a[0][i] ^ a[1][i]
void in_a_loop(uint8_t out[8], const uint8_t a[2][8]) {
    for (int i = 0; i < 8; i++) {
        out[i] = a[0][i] ^ a[1][i]; //~ unmasked
    }
}

static uint8_t join(uint8_t x, uint8_t y) {
    return x ^ y; //~ unmasked unmasked
}

// hdd: shares a[0] ^ a[1], b[0] ^ b[1]
void two_wrong_calls(uint8_t out[3], const uint8_t a[2], const uint8_t b[2]) {
    out[0] = join(a[0], b[0]);
    out[1] = join(a[0], a[1]);
    out[2] = join(b[0], b[1]);
}

// hdd: shares a[0] ^ a[1]
uint8_t on_purpose(const uint8_t a[2]) {
    // hdd: allow the result is published
    uint8_t result = a[0] ^ a[1]; //~ SID
    return result;
}
