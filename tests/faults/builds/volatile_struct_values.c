#include <stdint.h>
struct status { uint8_t code; };
static uint8_t code_of(struct status status) { return status.code; }
static struct status fetch(volatile struct status *status) { return *status; }

// hdd: shares k[0] ^ k[1]; public s
uint8_t passed(const uint8_t k[2], volatile struct status *s) {
    return code_of(*s) == code_of(*s) ? 0 : k[0] ^ k[1]; // unmasked
}

// hdd: shares k[0] ^ k[1]; public s
uint8_t returned(const uint8_t k[2], volatile struct status *s) {
    return fetch(s).code == fetch(s).code ? 0 : k[0] ^ k[1]; // unmasked
}

/* A local is no device, whatever its members are. */
struct shares { volatile uint8_t share[2]; };
// hdd: shares k[0] ^ k[1]; random r
void refreshed(uint8_t k[2], uint8_t r) {
    struct shares first = {{k[0] ^ r, k[1] ^ r}}, second = first;
    k[0] = second.share[0];
    k[1] = second.share[1];
}
