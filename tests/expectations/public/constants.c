// The initialiser of a `const` object stands for it only if no clause and no linker says otherwise.
#include <stdint.h>

static const uint8_t key[2] = {1, 2}, copied = 1, length = 2, other = 3;

// hdd: shares key[0] ^ key[1]
uint8_t read_at_run_time(void) {
    const uint8_t copy[2] = {key[0], key[1]};
    return copy[0] ^ copy[1]; //~ unmasked
}

/* hdd: shares copied ^ other */ //~ contract
uint8_t in_a_static_initialiser(void) {
    static const uint8_t copy = copied;
    return copy ^ other;
}

/* hdd: secret length */ //~ contract
uint8_t in_a_length(void) { return sizeof(uint8_t[length]); }

__attribute__((weak)) const uint8_t replaceable = 1;

// hdd: shares k[0] ^ k[1]; public replaceable in 1..=2
uint8_t weak_length(const uint8_t k[2]) {
    uint8_t buffer[replaceable];
    return sizeof buffer == 1 ? 0 : k[0] ^ k[1]; //~ unmasked
}

extern int optional[4] __attribute__((weak));

// hdd: shares k[0] ^ k[1]
uint8_t absent_element(const uint8_t k[2]) { return &optional[0] ? 0 : k[0] ^ k[1]; } //~ unmasked

// hdd: shares k[0] ^ k[1]
uint8_t absent_array(const uint8_t k[2]) { return optional ? 0 : k[0] ^ k[1]; } //~ unmasked
