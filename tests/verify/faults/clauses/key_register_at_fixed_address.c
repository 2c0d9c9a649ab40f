/* Write key shares to an accelerator's registers. */
#include <stdint.h>
static inline void put(uintptr_t at, uint32_t v) { *(volatile uint32_t *)at = v; }
// hdd: shares k[0][i] ^ k[1][i]
void load_key(const uint32_t k[2][4]) {
    for (int s = 0; s < 2; s++) for (int i = 0; i < 4; i++) put(0x41100004u + 32 * s + 4 * i, k[s][i]);
}

//= hdd | | 0
//= hdd --model bus | --model bus | 0
//= gcc -O1 -g | --model register | 0
