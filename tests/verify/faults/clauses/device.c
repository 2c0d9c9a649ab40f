#include <stdint.h>
struct unit { volatile uint32_t status, data, key[2]; };
#define UNIT ((struct unit *)0x40021000)
// hdd: public rounds() in 1..=3
uint32_t rounds(void);
// hdd: shares k[0] ^ k[1]; random each UNIT->data; public UNIT->status
void refresh(uint32_t k[2]) {
    for (uint32_t n = rounds(); n > 0; n--) k[0] ^= UNIT->status;
    k[1] ^= UNIT->data;
}
// hdd: shares k[0] ^ k[1]; public i in 0..2
void indexed(const uint32_t k[2], uint32_t i) { UNIT->key[i] = k[0]; }
#ifdef WRONG
// hdd: shares k[0] ^ k[1]
void one_register(const uint32_t k[2]) {
    UNIT->key[0] = k[0];
    UNIT->key[0] = k[1];
}
// hdd:
uint32_t uncovered(void) { return UNIT->key[1]; }
#endif

//= hdd | | 0
//= gcc -O1 -g | --model register | 0
//= gcc -O1 -g -DWRONG | -DWRONG --entry one_register | 1 | error[hd-double]
//= gcc -O1 -g -DWRONG | -DWRONG --entry uncovered | 2 | no clause covers
