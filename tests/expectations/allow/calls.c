#include <stdint.h>

static uint8_t open_byte(const uint8_t s[2]) { return s[0] ^ s[1]; } //~ unmasked
static uint8_t open_key(const uint8_t s[2]) { return open_byte(s); }
static uint8_t first_share(const uint8_t s[2]) { return s[0]; }

// hdd: allow open_byte() in encrypt() the ciphertext is published
// hdd: allow first_share() it was once needed //~ unused-allow
static int unrelated;

// hdd: shares s[0] ^ s[1]
uint8_t encrypt(const uint8_t s[2]) { return open_byte(s) ^ (first_share(s) & 0); }

// hdd: shares k[0] ^ k[1]
uint8_t through_another_caller(const uint8_t k[2]) { return open_key(k); }
