/* key * text in GF(2^8), on three shares. Second-order masking does not stop a first-order leak
 * in a register: a plain build turns k0 ^ k1 into k2 in place, which shows the key. */
#include "gf256.h"

// hdd: secret key
// hdd: public text
// hdd: random masks
void second_order_multiply(uint8_t *restrict product, const uint8_t *key, uint8_t text, const uint8_t masks[7]) {
    uint8_t k0 = masks[0], k1 = masks[1];
    uint8_t k2 = (k0 ^ k1) ^ *key;
    uint8_t t0 = masks[2], t1 = masks[3];
    uint8_t t2 = (t0 ^ t1) ^ text;

    uint8_t r01 = masks[4], r02 = masks[5], r12 = masks[6];
    uint8_t r10 = (r01 ^ gf_multiply(k0, t1)) ^ gf_multiply(k1, t0);
    uint8_t r20 = (r02 ^ gf_multiply(k0, t2)) ^ gf_multiply(k2, t0);
    uint8_t r21 = (r12 ^ gf_multiply(k1, t2)) ^ gf_multiply(k2, t1);

    product[0] = (gf_multiply(k0, t0) ^ r01) ^ r02;
    product[1] = (gf_multiply(k1, t1) ^ r10) ^ r12;
    product[2] = (gf_multiply(k2, t2) ^ r20) ^ r21;
}

#ifdef LEAKSIM
#include "leaksim.h"
IO uint8_t product[3], key, text, masks[7];
void prepare(void) {
    key = secret(), text = public_value();
    for (int i = 0; i < 7; i++) masks[i] = fresh();
    product[0] = product[1] = product[2] = 0;
}
void call(void) { second_order_multiply(product, &key, text, masks); }
#endif
