/* Byte buffers of public length, in-place use, globals, a variable-length array and the C library. */
#include <stddef.h>
#include <stdint.h>
#include <string.h>

// hdd: random rand64()
uint64_t rand64(void);

uint8_t pad[2][48];

// hdd: shares in[0][i] ^ in[1][i], pad[0][i] ^ pad[1][i]
// hdd: public length in 0..=24; alias out = in
void add_pad(uint8_t out[2][24], const uint8_t in[2][24], size_t length) {
    for (int share = 0; share < 2; share++)
        for (size_t i = 0; i < length; i++) out[share][i] = in[share][i] ^ pad[share][i];
}

// hdd: shares key[0][i] ^ key[1][i]; public length in 1..=5
void set_pad(const uint8_t key[2][5], size_t length) {
    uint32_t masks[length];
    for (size_t i = 0; i < length; i++) masks[i] = rand64();
    memset(pad, 0, sizeof pad);
    for (int share = 0; share < 2; share++) {
        memcpy(pad[share], key[share], length);
        for (size_t i = 0; i < length; i++) pad[share][i] ^= masks[i];
    }
}

#ifdef LEAKSIM
#include "leaksim.h"
IO uint8_t text[2][24], key[2][5];
void prepare(void) {
    for (int i = 0; i < 24; i++) text[1][i] = fresh(), text[0][i] = secret() ^ text[1][i];
    for (int i = 0; i < 48; i++) pad[1][i] = fresh(), pad[0][i] = secret() ^ pad[1][i];
    for (int i = 0; i < 5; i++) key[1][i] = fresh(), key[0][i] = secret() ^ key[1][i];
}
void call(void) { add_pad(text, text, 19), set_pad(key, 4); }
#endif
