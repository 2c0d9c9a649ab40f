// A branch under `allow` may test only what is a function of secrets and public inputs.
#include <stdint.h>

// hdd: shares t[0] ^ t[1], k[0] ^ k[1]; public tag; random r
uint8_t on_secret(const uint8_t t[2], uint8_t k[2], uint8_t tag, uint8_t r) {
    if ((t[0] ^ tag) != t[1]) return 1; // hdd: allow the verdict is public
    k[0] ^= r;
    k[1] ^= r;
    return 0;
}

// hdd: shares (x[0] + x[1]) % 3329
int on_arithmetic_shares(const uint16_t x[2]) {
    if ((x[0] + x[1]) % 3329 == 0) return 1; // hdd: allow zero is rejected in public
    return 0;
}

static void and2(uint32_t c[2], const uint32_t a[2], const uint32_t b[2], uint32_t r) {
    c[0] ^= (a[0] & b[0]) ^ r;
    c[1] ^= ((r ^ (a[0] & b[1])) ^ (a[1] & b[0])) ^ (a[1] & b[1]);
}

// hdd: shares s[i][0] ^ s[i][1]; random r; public tag
int after_many_rounds(uint32_t s[3][2], const uint32_t r[24], uint32_t tag) {
    for (int round = 0; round < 24; round++) and2(s[round % 3], s[(round + 1) % 3], s[(round + 2) % 3], r[round]);
    if ((s[0][0] ^ s[0][1]) != tag) return -1; // hdd: allow the verdict is public
    return 0;
}

// hdd: shares a[0] ^ a[1]
uint8_t on_one_share(const uint8_t a[2]) {
    if (a[0] & 1) return 0; // hdd: allow one share says nothing //~ secret-branch
    return a[1];
}

// hdd: shares a[0] ^ a[1]; random r
uint32_t on_a_rare_mask(const uint32_t a[2], uint32_t r) {
    if ((a[0] ^ a[1]) == r) return 0; // hdd: allow hardly ever //~ secret-branch
    return r;
}

static uint8_t first(uint8_t x) { return x & 1; }
static uint8_t second(uint8_t x) { return x & 2; }

// hdd: shares a[0] ^ a[1]
uint8_t through_a_table(const uint8_t a[2]) {
    static uint8_t (*const table[2])(uint8_t) = {first, second};
    uint8_t (*chosen)(uint8_t) = table[a[0] & 1]; // hdd: allow one share says nothing //~ secret-branch
    return chosen(0);
}
