/* `sete` writes the verdict straight to memory. */
#include <stdint.h>
// hdd: shares a[0] ^ a[1]
void is_zero(uint8_t *out, const uint32_t a[2]) { *out = a[0] == a[1]; }

//= gcc -O2 -g | --model register | 1 | error[unmasked]: `sete
