#include <stdint.h>
int share_count = 2;   /* not const, never written */
// hdd: shares s[0] ^ s[1]
// hdd: fix share_count = 2
void flip(uint32_t *s) { for (int i = 0; i < share_count; i++) s[i] = ~s[i]; }

//= hdd | | 0
//= gcc -O1 -g | | 0
