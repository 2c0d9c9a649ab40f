#include <stdint.h>
union word { void *p; uint64_t u; };
// hdd: shares a[0].u ^ a[1].u
uint64_t f(const union word a[2]) { union word t = a[0]; return t.u ^ a[1].u; }

//= gcc -O0 -g | | 1 | error[unmasked]
//= gcc -O2 -g | | 1 | error[unmasked]
