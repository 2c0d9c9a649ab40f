/* text ^ key, with the key in two shares and the result under a new mask.
 * No value depends on the key. But a register that goes from `masked_key` to `mask`, or from
 * `result` to `new_mask`, flips exactly the bits of a secret. */
#include <stdint.h>

// hdd: public text
// hdd: shares masked_key ^ mask
// hdd: random new_mask
void masked_xor(uint32_t out[2], uint32_t text, uint32_t masked_key, uint32_t mask, uint32_t new_mask) {
    uint32_t masked_once = text ^ masked_key;
    uint32_t masked_twice = masked_once ^ new_mask;
    uint32_t result = masked_twice ^ mask;
    out[0] = result;
    out[1] = new_mask;
}

#ifdef LEAKSIM
#include "leaksim.h"
IO uint32_t out[2], text, masked_key, mask, new_mask;
void prepare(void) {
    text = public_value();
    mask = fresh(), masked_key = secret() ^ mask;
    new_mask = fresh(), out[0] = out[1] = 0;
}
void call(void) { masked_xor(out, text, masked_key, mask, new_mask); }
#endif
