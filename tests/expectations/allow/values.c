// Only a value that is unsafe by itself is revealed.
#include <stdint.h>

void send(uint8_t);

// hdd: shares a[0] ^ a[1], k[0] ^ k[1]
uint8_t shares_stay_shares(uint8_t *out, const uint8_t a[2], uint8_t k[2]) {
    uint8_t t;
    { t = a[0] ^ a[1]; k[0] &= t; k[1] &= t; } // hdd: allow the byte is published
    *out = t + 1;
    send(t ^ 3);
    send(k[0]); //~ unproven
    return k[0] ^ k[1]; //~ unmasked
}

// Each of the two leaks a little. Together they are another secret.
// hdd: shares a[0] ^ a[1], k[0] ^ k[1]
uint8_t leaky_shares_are_not_known(const uint8_t a[2], const uint8_t k[2]) {
    uint8_t x = k[0] ^ (a[0] & a[1] & 0x0f) ^ (k[1] & 0x0f); // hdd: allow a known weakness
    uint8_t y = k[1] & 0xf0 | (a[0] & a[1] & 0x0f); // hdd: allow a known weakness
    return x ^ y; //~ unmasked
}

// hdd: shares a[0] ^ a[1], b[0] ^ b[1]
uint16_t known_values_combine(const uint8_t a[2], const uint8_t b[2]) {
    uint8_t low = a[0] ^ a[1]; // hdd: allow published
    uint8_t high = b[0] ^ b[1]; // hdd: allow published
    return low | high << 8;
}

// hdd: shares a[0] ^ a[1]; random r
uint8_t nothing_to_allow(const uint8_t a[2], uint8_t r) {
    return a[0] ^ r; // hdd: allow just in case //~ unused-allow
}

// hdd: shares s[0][i] ^ s[1][i], t[0] ^ t[1]
void one_output(uint8_t out[4], const uint8_t s[2][4], const uint8_t t[2]) {
    // hdd: allow the block is published
    { out[0] = s[0][0] ^ s[1][0]; for (int i = 1; i < 3; i++) out[i] = s[0][i] ^ s[1][i]; }
    out[3] = (s[0][3] ^ s[1][3]) + (t[0] ^ t[1]); // hdd: allow so is the sum
}

// hdd: shares s[0][i] ^ s[1][i]; public tag
void condition_and_body(uint8_t *out, const uint8_t s[2][2], uint8_t tag) {
    // hdd: allow the verdict is public //~ wide-allow
    if ((s[0][0] ^ s[1][0]) == tag) *out = s[0][1] ^ s[1][1];
}
