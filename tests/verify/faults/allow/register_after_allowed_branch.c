/* What a register holds after the branch tells only its outcome, also when a share overwrites it. */
#include <stdint.h>
extern uint8_t want;
// hdd: shares (a[0] + a[1]) % 8; public want
void after(uint8_t *restrict out, const uint8_t a[2]) {
    if (((a[0] + a[1]) & 7) == want) goto skip; // hdd: allow the verdict is public
    out[0] = a[0] + 1;
skip:
    out[1] = a[1] + 1;
#ifdef WRONG
    out[2] = a[0] + a[1];
#endif
}

//= hdd | | 0
//= gcc -O0 -g -DWRONG | -DWRONG | 1 | error[unmasked]
