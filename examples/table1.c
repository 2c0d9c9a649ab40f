/* The three values of Table 1 in Wang, Sung and Wang's paper. t1 and t2 are uniform (RUD), and t3
 * is biased but independent of the key (SID). t3 may overwrite t2. t2 must not overwrite t1,
 * because t1 ^ t2 is the key. */
#include <stdint.h>

// hdd: secret key
// hdd: random m1, m2, m3
uint8_t table1(const uint8_t *key, uint8_t m1, uint8_t m2, uint8_t m3) {
    uint8_t t1 = m1 ^ m2;
    uint8_t t2 = t1 ^ *key;
    uint8_t t3 = t2 & m3;
    return t3;
}

#ifdef LEAKSIM
#include "leaksim.h"
IO uint8_t key, m1, m2, m3, result;
void prepare(void) { key = secret(), m1 = fresh(), m2 = fresh(), m3 = fresh(); }
void call(void) { result = table1(&key, m1, m2, m3); }
#endif
