#include <stdint.h>
// hdd: shares k[0] ^ k[1]; random next()
void refresh(uint32_t k[2], uint32_t (*next)(void)) { uint32_t r = next(); k[0] ^= r; k[1] ^= r; }

//= hdd | | 0
//= hdd --model bus | --model bus | 0
//= gcc -O1 -g | --model register | 0
