#include <stdint.h>

static const uint8_t TABLE[256] = {7, 1, 4, 9};

// hdd: shares a[0] ^ a[1]
uint8_t unmasked_index(const uint8_t a[2]) {
    return TABLE[a[0] ^ a[1]]; //~ secret-address
}

// hdd: secret key
uint8_t raw_index(const uint8_t *key) {
    return TABLE[*key]; //~ unmasked-input secret-address
}

// hdd: shares a[0] ^ a[1]
uint8_t masked_index(const uint8_t a[2]) {
    return TABLE[a[0]];
}

// hdd: shares a[0] ^ a[1]
void on_a_share(int *out, const int a[2]) {
    if (a[0] & 1) //~ secret-branch
        *out = 1;
}

// hdd: shares a[0] ^ a[1]
void on_the_secret(int *out, const int a[2]) {
    if ((a[0] ^ a[1]) & 1) //~ secret-branch
        *out = 1;
}

void elsewhere(int);

// hdd: shares a[0] ^ a[1]
void escapes(const int a[2]) {
    elsewhere(a[0]); //~ unproven
}
