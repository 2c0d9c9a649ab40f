/* The swap stands under `allow` too, and unmasks nothing, so its overwrites are kept apart. */
#include <stdint.h>
// hdd: shares k[0] ^ k[1], t[0] ^ t[1]
void swap(uint32_t *restrict out, uint32_t k[2], const uint32_t t[2]) {
    // hdd: allow the tag is published
    { uint32_t first = k[0]; k[0] = k[1] + 0u; k[1] = first; *out = t[0] ^ t[1]; }
}
#ifdef LEAKSIM
#include "leaksim.h"
IO uint32_t out, k[2], t[2];
void prepare(void) { k[1] = fresh(), k[0] = secret() ^ k[1]; t[0] = t[1] = fresh(); }
void call(void) { swap(&out, k, t); }
#endif
