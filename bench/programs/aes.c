#include "masked_aes.h"

// hdd: shares state[i][0] ^ state[i][1], first_key[i][0] ^ first_key[i][1]
// hdd: random masks
void masked_aes(masked state[restrict 16], masked first_key[16], mask_pool masks) {
    masked key[16], shifted[16];
    for (int i = 0; i < 16; i++) copy(key[i], first_key[i]), add(state[i], key[i]);
    uint8_t constant = 1;
    for (int round = 1; round <= 10; round++, constant = DOUBLE[constant]) {
        for (int i = 0; i < 16; i++) substitute(state[i], state[i], &masks);
        shift_rows(shifted, state);
        if (round < 10) {
            mix_columns(state, shifted);
        } else {
            for (int i = 0; i < 16; i++) copy(state[i], shifted[i]);
        }
        advance_key(key, constant, &masks);
        for (int i = 0; i < 16; i++) add(state[i], key[i]);
    }
}

#ifdef LEAKSIM
IO masked state[16], key[16];
IO uint8_t masks[200 * SBOX_MASKS];
void prepare(void) {
    share_secrets(state, 16), share_secrets(key, 16);
    draw(masks, sizeof masks);
}
void call(void) { masked_aes(state, key, masks); }
#endif
