/* The copy is checked with its caller. */
#include <stdint.h>
// hdd: shares a[0] ^ a[1]
void flip(uint32_t a[2]) { a[0] = ~a[0]; }
__attribute__((noinline)) static void helper(uint32_t a[2]) { flip(a); }
// hdd: shares a[0] ^ a[1]
void outer(uint32_t a[2]) { helper(a); }
void idle(uint32_t a[2]) { if (0) flip(a); }

//= gcc -O2 -g | | 0
//= gcc -O2 | --entry flip | 0
//= hdd | | 0
