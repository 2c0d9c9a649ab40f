#include <stdint.h>

// hdd: shares k[0] ^ k[1]; random r; public text, masks_on
uint32_t among_many(const uint32_t k[2], uint32_t r, const uint32_t text[8], const int *masks_on) {
    uint32_t masked = k[0];
    for (int i = 0; i < 8; i++)
        masked ^= text[i];
    return (masked ^ (*masks_on ? r : 0)) ^ k[1];
}

// hdd: shares k[0] ^ k[1]; public quiet
uint32_t on_one_path(const uint32_t k[2], int quiet) {
    if (quiet)
        return 0;
    return k[0] ^ k[1];
}

// hdd: shares k[0] ^ k[1]; random r; alias out = k
void if_apart(uint32_t *out, const uint32_t *k, uint32_t r) {
    out[0] = r;
    out[1] = k[0] ^ k[1];
}
