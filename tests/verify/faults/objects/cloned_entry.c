#include <stdint.h>
// hdd: shares a[0] ^ a[1]; public n in 0..=4
__attribute__((noinline)) void spin(uint32_t a[2], uint32_t n) {
    for (uint32_t i = 0; i < n; i++) a[0] = a[0] << 1 | a[0] >> 31;
}
void api(uint32_t a[2]) { spin(a, 3); }

//= gcc -O3 -g | | 1 | `spin.constprop.0` is a copy of the entry `spin`
//= gcc -O3 | | 1 | `spin.constprop.0` is a copy of the entry `spin`
//= gcc -O1 | | 0
