#include <stdint.h>
// hdd: shares a[0] ^ a[1]
// hdd: random r[0]
void remask(uint32_t *out, const uint32_t a[2], const uint32_t *r) { *out = a[0] ^ *r; *out ^= a[1]; }
uint32_t api(const uint32_t a[2], const uint32_t *r) { uint32_t t; remask(&t, a, r); return t; }

//= gcc -O2 -g | | 1 | `api` holds an inlined copy
//= clang -O2 -g | | 1 | `api` holds an inlined copy
//= gcc -O2 -gdwarf-4 -ffunction-sections | | 1 | inlined_copy_unchecked.c:5:
//= gcc -O2 | | 1 | `api` lacks a call
//= gcc -O2 -g -gsplit-dwarf | | 1 | `api` lacks a call
//= gcc -O2 -fno-inline | | 0
//= gcc -O2 -fPIC -fno-plt | | 0
//= hdd | | 0
//= hdd -g | | 0
