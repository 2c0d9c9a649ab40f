#include <stdint.h>
#ifdef OBJECT
static uint32_t fold_generic(const uint32_t a[2]) { return a[0] ^ a[1]; }
static void *pick(void) { return fold_generic; }
uint32_t fold(const uint32_t a[2]) __attribute__((ifunc("pick")));
#else
// hdd: shares a[0] ^ a[1]
uint32_t fold(const uint32_t a[2]) { return a[0]; }
#endif
// hdd: shares a[0] ^ a[1]
uint32_t caller(const uint32_t a[2]) { return fold(a); }

//= gcc -O2 -g -DOBJECT | --entry fold | 2 | `fold` is an ifunc
//= gcc -O2 -g -DOBJECT | --entry caller | 2 | `fold` is an ifunc
