#include <stdint.h>
typedef struct { _Alignas(16) uint64_t v; } share;
uint64_t result;
// hdd: shares a.v ^ b.v
void join(share a, share b) { result = a.v ^ b.v; }

//= gcc -O2 -g | | 1 | error[unmasked]
//= gcc -O0 -g | | 1 | error[unmasked]
