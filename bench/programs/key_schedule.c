#include "masked_aes.h"

// hdd: shares keys[0][i][0] ^ keys[0][i][1]
// hdd: random masks
void masked_key_schedule(masked keys[restrict 11][16], mask_pool masks) {
    masked key[16];
    for (int i = 0; i < 16; i++) copy(key[i], keys[0][i]);
    uint8_t constant = 1;
    for (int round = 1; round <= 10; round++, constant = DOUBLE[constant]) {
        advance_key(key, constant, &masks);
        for (int i = 0; i < 16; i++) copy(keys[round][i], key[i]);
    }
}

#ifdef LEAKSIM
IO masked keys[11][16];
IO uint8_t masks[40 * SBOX_MASKS];
void prepare(void) {
    draw(keys[0][0], sizeof keys), draw(masks, sizeof masks);
    share_secrets(keys[0], 16);
}
void call(void) { masked_key_schedule(keys, masks); }
#endif
