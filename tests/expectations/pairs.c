//~ flags: --all-pairs
#include <stdint.h>

// hdd: shares a[0] ^ a[1]
void siblings(uint32_t out[2], const uint32_t a[2]) {
    out[0] = a[0];
    out[1] = a[1]; //~ hd-double
}

// hdd: secret key; random m1, m2, m3
uint32_t table_1(const uint32_t *key, uint32_t m1, uint32_t m2, uint32_t m3) {
    uint32_t t1 = m1 ^ m2;   //~ RUD
    uint32_t t2 = t1 ^ *key; //~ RUD unmasked-input hd-single
    uint32_t t3 = t2 & m3;   //~ SID hd-double
    return t3;
}
