/* Goubin's conversions between Boolean and arithmetic masking, on 32 bits. Both keep the mask. */
#include <stdint.h>

/* Returns secret - mask. It rests on (masked ^ r) - r being affine in r over GF(2). */
// hdd: shares masked ^ mask
// hdd: random gamma
uint32_t boolean_to_arithmetic(uint32_t masked, uint32_t mask, uint32_t gamma) {
    uint32_t at_gamma = ((masked ^ gamma) - gamma) ^ masked;
    uint32_t blinded = mask ^ gamma;
    uint32_t at_blinded = (masked ^ blinded) - blinded;
    return at_gamma ^ at_blinded;
}

/* Returns secret ^ mask. The carries of masked + mask ripple under the mask gamma << 1. */
// hdd: shares masked + mask
// hdd: random gamma
uint32_t arithmetic_to_boolean(uint32_t masked, uint32_t mask, uint32_t gamma) {
    uint32_t carries = gamma << 1;
    uint32_t result = carries ^ masked;
    uint32_t omega = gamma & (gamma ^ mask);
    omega ^= (gamma ^ result) & mask;
    omega ^= carries & masked;
    for (int bit = 1; bit < 32; bit++) {
        uint32_t next = ((carries & mask) ^ omega) ^ (carries & masked);
        carries = next << 1;
    }
    return result ^ carries;
}

#ifdef LEAKSIM
#include "leaksim.h"
IO uint32_t boolean[2], arithmetic[2], gammas[2], results[2];
void prepare(void) {
    boolean[1] = fresh(), boolean[0] = secret() ^ boolean[1];
    arithmetic[1] = fresh(), arithmetic[0] = secret() - arithmetic[1];
    gammas[0] = fresh(), gammas[1] = fresh(), results[0] = results[1] = 0;
}
void call(void) {
    results[0] = boolean_to_arithmetic(boolean[0], boolean[1], gammas[0]);
    results[1] = arithmetic_to_boolean(arithmetic[0], arithmetic[1], gammas[1]);
}
#endif
