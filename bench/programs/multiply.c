#include "masked_aes.h"

// hdd: shares a[0] ^ a[1], b[0] ^ b[1]
// hdd: random masks
void masked_multiply(uint8_t *restrict c, const masked a, const masked b, mask_pool masks) { multiply(c, a, b, &masks); }

#ifdef LEAKSIM
IO masked in[2], out;
IO uint8_t masks[MULTIPLY_MASKS];
void prepare(void) {
    share_secrets(in, 2);
    draw(masks, sizeof masks), draw(out, sizeof out);
}
void call(void) { masked_multiply(out, in[0], in[1], masks); }
#endif
