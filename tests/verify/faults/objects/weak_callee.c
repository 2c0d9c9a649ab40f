#include <stdint.h>
__attribute__((weak)) void hook(const uint32_t a[2]) { (void)a; }
// hdd: shares a[0] ^ a[1]
void entry(const uint32_t a[2]) { hook(a); }

//= gcc -O2 -g | | 2 | `hook` is weak
//= gcc -O0 -fPIC -fno-plt | | 2 | `hook` is weak
