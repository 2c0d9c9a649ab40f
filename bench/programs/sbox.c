#include "masked_aes.h"

// hdd: shares x[0] ^ x[1]
// hdd: random masks
void masked_sbox(uint8_t *restrict y, const masked x, mask_pool masks) { substitute(y, x, &masks); }

#ifdef LEAKSIM
IO masked in, out;
IO uint8_t masks[SBOX_MASKS];
void prepare(void) {
    share_secrets(&in, 1);
    draw(masks, sizeof masks), draw(out, sizeof out);
}
void call(void) { masked_sbox(out, in, masks); }
#endif
