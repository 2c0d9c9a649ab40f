/* The two shares are joined in place, so the plain secret is stored. */
#include <stdint.h>
// hdd: shares *p ^ *q
void join(uint32_t *p, const uint32_t *q) { *p ^= *q; }

//= gcc -O2 -g | | 1 | error[unmasked]: `xor %eax,(%rdi)`
//= gcc -O2 -g | --model register | 1 | error[unmasked]
