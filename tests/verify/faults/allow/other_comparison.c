/* The second comparison is spelt like the allowed one, but is of other values. */
#include <stdint.h>
// hdd: shares t[0] ^ t[1], u[0] ^ u[1]
int both(const uint32_t t[2], const uint32_t u[2]) {
    int first = t[0] == t[1]; // hdd: allow the verdict is public
    return first + (u[0] == u[1]);
}

//= gcc -O0 -g | | 1 | `u[0] ^ u[1]`
//= gcc -O2 -g | | 1 | `u[0] ^ u[1]`
